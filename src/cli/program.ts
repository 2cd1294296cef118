/** The command line. Each command's code is loaded when it is called. */
import { Command, InvalidArgumentError, Option } from "commander";
import { parseDuration } from "../app/config/values.ts";
import { VERSION } from "./version.ts";

const TARGETS = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
  "aarch64-pc-windows-msvc",
];
const SOURCES = "jsr, npm, jsr@VERSION, npm@VERSION, or the folder of a checkout or a package";

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1 && ms <= 3_600_000) return Math.ceil(ms);
  throw new InvalidArgumentError("It must be from 1ms to 1h, as in 500ms, 30s or 5m.");
}

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

function projectCommands(troupe: Command): void {
  troupe.commandsGroup("Working on a project:");
  troupe.command("init").summary("make a project")
    .description("Make a project with one service, and commit it. No file is overwritten.")
    .argument("<dir>", "its folder")
    .option("--name <name>", "its name (default: the folder's)")
    .option("--from <source>", `the Troupe to depend on (default: this one): ${SOURCES}`)
    .option("--no-git", "make no repository")
    .addHelpText("after", examples("troupe init shop", "troupe init . --name shop"))
    .action(async (dir, options) => (await import("./init.ts")).init(dir, options));
  troupe.command("add").summary("add a service and its test")
    .description("Add a service and its test under services/, and register it.")
    .argument("<name>", "its name, perhaps after folders")
    .addHelpText("after", examples("troupe add orders", "troupe add billing/late-fees"))
    .action(async (name) => (await import("./add.ts")).add(name));
  troupe.command("generate").summary("list the services in services.gen.ts")
    .description(
      "Load the modules under services/, and list the services that they export in " +
        "services.gen.ts. Tests, and names that begin with _ or a dot, are passed over.",
    )
    .option("--check", "write nothing, and fail if the list is out of date")
    .option("-q, --quiet", "report only problems")
    .action(async (options) => (await import("./generate/mod.ts")).generateCommand(options));
  troupe.command("dev").summary("run it, and restart it on each save")
    .description(
      "Run the application, and restart it gracefully on each save. While the code does not " +
        "load, the last version that did keeps running.",
    )
    .argument("[args...]", "arguments for the application, after --")
    .addHelpText("after", examples("troupe dev", "troupe dev -- --config staging.yaml"))
    .action(async (args) => (await import("./dev/mod.ts")).dev(args));
  troupe.command("build").summary("compile it to one executable")
    .description("Compile the application, with the permissions in deno.json, to one executable.")
    .addOption(new Option("--target <target>", "the system that it is for").choices(TARGETS))
    .option("-o, --output <file>", "where it goes (default: build/NAME)")
    .option("--build <id>", "its build (default: the commit)")
    .option("--verbose", "list the embedded files")
    .action(async (options) => (await import("./build.ts")).build(options));
}

function updateCommands(troupe: Command): void {
  const finishing = () => import("./update/finish.ts");
  const update = troupe.command("update").summary("move to a newer Troupe, on a branch")
    .description(
      "On a new branch, raise the dependency on Troupe and refresh the files and tasks that it " +
        "owns. What you have changed, or list in .troupeupdateignore, is left alone.",
    )
    .option("--to <source>", `a version (default: the newest from the same source), ${SOURCES}`)
    .allowExcessArguments()
    .action(async (options, { args: [stray] }) => {
      if (stray !== undefined) {
        update.error(`error: unknown command '${stray}': choose from review, merge and revert`);
      }
      await (await import("./update/start.ts")).start(options);
    });
  update.command("review").description("show what the update changes")
    .option("--stat", "list only the files")
    .action(async (options) => (await finishing()).review(options));
  update.command("merge").description("merge the update into the branch that it began from")
    .action(async () => (await finishing()).merge());
  update.command("revert").description("drop the update")
    .option("--force", "also drop your own commits on its branch")
    .action(async (options) => (await finishing()).revert(options));
  update.commands.forEach((command) => command.allowExcessArguments(false));
  update.hook("preAction", (_, command) => {
    if (command === update || update.opts().to === undefined) return;
    update.error(`error: --to begins an update, so it can't go with ${command.name()}`);
  });
  // The Troupe that starts an update calls this in the one that it moves to.
  update.command("refresh", { hidden: true })
    .action(async () => (await import("./update/refresh.ts")).refresh());
  update.addHelpText(
    "after",
    examples("troupe update", "troupe update --to 0.2.0", "troupe update review --stat"),
  );
}

function adminCommands(troupe: Command): void {
  const load = () => import("./admin/commands.ts");
  const command = (name: string, description: string, ...shown: string[]) =>
    troupe.command(name).description(description)
      .option("--addr <address>", "HOST:PORT or a URL (default: ADMIN_ADDR, or 127.0.0.1:2223)")
      .option("--token-file <file>", "read the token here (default: ADMIN_TOKEN)")
      .option("--json", "print JSON, for programs")
      .addOption(
        new Option("--timeout <duration>", "how long to wait for an answer")
          .argParser(duration).default(60_000, "60s"),
      )
      .addHelpText("after", "\nVariables come from the environment, .env or config.yaml.")
      .addHelpText("after", examples(...shown));

  troupe.commandsGroup("Managing a running application:");
  command("ps", "list the services", "troupe ps", "troupe ps --addr 127.0.0.1:9000 --json")
    .action(async (options) => (await load()).ps(options));
  command("logs", "show the recent log", "troupe logs", "troupe logs orders -f --level warn")
    .argument("[name]", "only this service's")
    .option("-f, --follow", "go on showing new lines")
    .option("-n, --lines <count>", "how many recent lines", wholeNumber(0, 1000), 100)
    .addOption(
      new Option("--level <level>", "the least level").choices(["debug", "info", "warn", "error"]),
    )
    .action(async (name, options) => (await load()).logs(name, options));
  command("restart", "restart a service", "troupe restart orders")
    .argument("<name>", "the service")
    .action(async (name, options) => (await load()).restart(name, options));
  command(
    "call",
    "call a handler, and print its reply",
    `troupe call hello greet '"Ada"'`,
    "troupe call orders place - < order.json",
  )
    .argument("<name>", "the service")
    .argument("<handler>", "its handler")
    .argument("[json]", "the message, or - to read it from stdin")
    .action(async (name, handler, json, options) =>
      (await load()).call(name, handler, json, options)
    );
}

export function program(): Command {
  const troupe = new Command("troupe")
    .description("Makes, runs, builds and manages applications of services.")
    .version(VERSION, "-V, --version", "show the version")
    .helpOption("-h, --help", "show help")
    .showHelpAfterError("(add --help for usage)")
    .exitOverride()
    .addHelpText("after", examples("troupe init shop && cd shop", "troupe dev", "troupe ps"))
    .addHelpText("after", "\nExit codes: 0 success, 1 failure, 2 wrong usage, 130 interrupted.");
  projectCommands(troupe);
  updateCommands(troupe);
  adminCommands(troupe);
  troupe.commandsGroup("Help:").helpCommand("help [command]", "show help for a command");
  return troupe;
}
