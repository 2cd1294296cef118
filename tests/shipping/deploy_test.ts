import assert from "node:assert/strict";
import { parse } from "@std/yaml";
import { folder, succeeded } from "../cli/support.ts";
import { testWith } from "../support/programs.ts";
import { ROOT } from "../support/system.ts";
import { COMPOSE, DEPLOYMENTS, RESOURCES } from "./split_shop.ts";

testWith({ "docker-compose": "docker-compose" }, "the compose file is valid", async () => {
  const check = ["docker-compose", "-f", "deploy/compose.yaml", "config"];
  const { services } = parse(succeeded(await folder(ROOT).start(check).exited));
  assert.equal(services.front.build.context, ROOT);
  for (const node of ["front", "back"]) {
    assert(new URL(services[node].environment.NATS_URL).hostname in services);
  }
  for (const port of Object.values(COMPOSE.services).flatMap(({ ports = [] }) => ports)) {
    assert.match(port, /^127\.0\.0\.1:/);
  }
});

Deno.test("in the Kubernetes manifest, every selector, port and volume leads somewhere", () => {
  const workloads = RESOURCES.filter(({ spec }) => spec.template).map(({ spec }) => spec);
  const portsOf = ({ template }) =>
    Object.fromEntries(template.spec.containers[0].ports.map((p) => [p.name, p.containerPort]));
  for (const workload of workloads) {
    const { selector, template, volumeClaimTemplates = [] } = workload;
    assert.deepEqual(selector.matchLabels, template.metadata.labels);
    const [{ livenessProbe, readinessProbe, volumeMounts }] = template.spec.containers;
    for (const { httpGet, tcpSocket } of [livenessProbe, readinessProbe]) {
      assert((httpGet ?? tcpSocket).port in portsOf(workload));
    }
    const volumes = [
      ...template.spec.volumes ?? [],
      ...volumeClaimTemplates.map((c) => c.metadata),
    ];
    assert.deepEqual(volumeMounts.map(({ name }) => name), volumes.map(({ name }) => name));
  }

  const addresses = RESOURCES.filter(({ kind }) => kind === "Service").map(({ metadata, spec }) => {
    const behind = workloads.find(({ selector }) =>
      selector.matchLabels.part === spec.selector.part
    );
    assert(spec.ports[0].targetPort in portsOf(behind));
    return `${metadata.name}:${spec.ports[0].port}`;
  });
  const { front, back } = DEPLOYMENTS["kubernetes.yaml"];
  for (const { env } of [front, back]) {
    assert(addresses.includes(new URL(env.NATS_URL).host));
    assert.equal(env.ADMIN_ADDR, `0.0.0.0:${portsOf(workloads[0]).admin}`);
  }
});

testWith({ shellcheck: "shellcheck" }, "the workflow publishes last, on a tag alone", async () => {
  const checkout = folder(ROOT);
  const { jobs } = parse(checkout.read(".github/workflows/ci.yml"));
  assert.deepEqual([...jobs.publish.needs, "publish"], Object.keys(jobs));
  assert.match(jobs.publish.if, /refs\/tags\//);
  const input = Object.values(jobs).flatMap(({ steps }) => steps.map(({ run = "" }) => run))
    .join("\n");
  succeeded(await checkout.start(["shellcheck", "--shell=bash", "-"], { input }).exited);
  const { tasks } = JSON.parse(checkout.read("deno.json"));
  for (const [, task] of input.matchAll(/ task (\S+)/g)) assert(task in tasks, task);
});
