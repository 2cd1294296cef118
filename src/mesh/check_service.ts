/** Policy is data: a definition is checked whole before anything starts. */
import {
  checkChoice,
  checkCount,
  checkDuration,
  checkFlag,
  checkFunction,
  checkKeys,
  invalid,
} from "../actor/checks.ts";
import { checkPattern, nameOf } from "../bus/topic.ts";
import { checkRestartPolicy } from "./restart_budget.ts";
import type { Named, Service, SubscribeTo, Subscriptions } from "./service.ts";

const NAME = /^[^\s\p{Cc}](\P{Cc}{0,253}[^\s\p{Cc}])?$/u;
const FUNCTIONS = ["start", "run", "stop", "ready", "waitFor", "health"] as const;
const OVERFLOWS = ["wait", "reject", "drop-oldest", "drop-newest"];

export function checkName(what: string, name: unknown): void {
  if (typeof name === "string" && NAME.test(name)) return;
  throw invalid(what, "1 to 255 printable characters with no space at either end", name);
}

export function nameIn(service: string | Named): string {
  return typeof service === "string" ? service : service?.name;
}

/** A value of `subscribes` in its long form. */
export function spellOut(value: Subscriptions[string]): SubscribeTo {
  return typeof value === "object" && value !== null && "topic" in value ? value : { topic: value };
}

export function checkSubscription({ topic, group }: SubscribeTo): void {
  checkPattern(nameOf(topic));
  if (group !== undefined) checkName("A subscription's group", group);
}

export function checkService(service: Service): void {
  if (typeof service !== "object" || service === null) {
    throw invalid("A service", "an object, or an instance of a class, with a name", service);
  }
  if (Array.isArray(service)) {
    throw invalid("A service", "given by itself, as in mesh.add(...services)", service);
  }
  checkName("A service's name", service.name);
  try {
    checkFields(service);
  } catch (error) {
    throw new TypeError(`Service "${service.name}" is not valid: ${(error as Error).message}`);
  }
}

function checkFields(service: Service): void {
  for (const key of FUNCTIONS) if (service[key] !== undefined) checkFunction(key, service[key]);
  checkFlag("optional", service.optional);
  checkFlag("infrastructure", service.infrastructure);
  const { needs, after, subscribes, mailbox, config, healthCheck } = service;
  if (needs !== undefined && (typeof needs !== "object" || Array.isArray(needs))) {
    throw invalid("needs", "an object such as { store }", needs);
  }
  for (const key in needs) {
    if (typeof needs[key]?.name === "string") continue;
    throw invalid(`needs.${key}`, "a service (a circular import leaves it undefined)", needs[key]);
  }
  if (after !== undefined && !Array.isArray(after)) throw invalid("after", "an array", after);
  for (const other of after ?? []) checkName("each name in after", nameIn(other));
  if (subscribes !== undefined && (typeof subscribes !== "object" || Array.isArray(subscribes))) {
    throw invalid("subscribes", "an object such as { handlerName: topic }", subscribes);
  }
  for (const key in subscribes) {
    const subscription = spellOut(subscribes[key]);
    checkKeys(`subscribes.${key}`, subscription, ["topic", "group", "durable"]);
    checkFlag(`subscribes.${key}.durable`, subscription.durable);
    checkSubscription(subscription);
  }
  checkRestartPolicy("restart", service.restart);
  if (mailbox !== undefined && typeof mailbox !== "object") {
    throw invalid("mailbox", "an object such as { capacity: 1024 }", mailbox);
  }
  checkKeys("mailbox", mailbox, ["capacity", "overflow", "maxWaiting"]);
  checkCount("mailbox.capacity", mailbox?.capacity, 1);
  checkCount("mailbox.maxWaiting", mailbox?.maxWaiting, 0);
  checkChoice("mailbox.overflow", mailbox?.overflow, OVERFLOWS);
  checkCount("concurrency", service.concurrency, 1);
  checkDuration("startTimeout", service.startTimeout);
  checkDuration("stopTimeout", service.stopTimeout);
  checkKeys("healthCheck", healthCheck, ["interval", "timeout", "failures", "restart"]);
  checkDuration("healthCheck.interval", healthCheck?.interval);
  checkDuration("healthCheck.timeout", healthCheck?.timeout);
  checkCount("healthCheck.failures", healthCheck?.failures, 1);
  if (config !== undefined && typeof config?.["~standard"]?.validate !== "function") {
    throw invalid("config", "a Standard Schema, such as one from Valibot or Zod", config);
  }
}
