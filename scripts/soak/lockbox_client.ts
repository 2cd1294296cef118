/** One client of the lockbox soak: a real `ssh` for each command, and one file of its own. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { sshArguments, type Target } from "../../bench/lockbox/openssh.ts";

/** More than a channel's window and a pipe hold, so the server is writing when the client dies. */
const HALF_AN_UPLOAD = new Uint8Array(3_000_000);

/** Does work, and remembers what the server has acknowledged. */
export class Client {
  readonly file: string;
  /** What its file must hold. */
  content: string | undefined;
  acknowledged = 0;
  vanished = 0;
  readonly #ssh: string[];
  readonly #marker: string;
  #turn: number;

  /** `marker` is a number of seconds by which the programs of vanished clients can be found. */
  constructor(id: number, target: Target, marker: string) {
    this.file = `client-${id}`;
    // At a lower level, `ssh` does not say why a connection ended.
    this.#ssh = sshArguments({ ...target, options: ["-o", "LogLevel=INFO"] });
    this.#marker = marker;
    this.#turn = id;
  }

  #start(command: string): Deno.ChildProcess {
    const args = [...this.#ssh, command];
    const signal = AbortSignal.timeout(120_000);
    const streams = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
    return new Deno.Command("ssh", { args, signal, ...streams }).spawn();
  }

  async #run(command: string, input = ""): Promise<string> {
    const ssh = this.#start(command);
    const fed = new Blob([input]).stream().pipeTo(ssh.stdin).catch(() => {});
    const [{ code, stdout, stderr }] = await Promise.all([ssh.output(), fed]);
    assert.equal(code, 0, `${command}: exit code ${code}: ${new TextDecoder().decode(stderr)}`);
    this.acknowledged++;
    return new TextDecoder().decode(stdout);
  }

  /** Starts `command`, and is killed once `midway` resolves. */
  async #vanish(command: string, midway: (ssh: Deno.ChildProcess) => Promise<void>): Promise<void> {
    const ssh = this.#start(command);
    await midway(ssh);
    ssh.kill("SIGKILL");
    await Promise.allSettled([ssh.output(), ssh.stdin.abort()]);
    this.vanished++;
  }

  #dropUpload(): Promise<void> {
    return this.#vanish(`put ${this.file}`, async ({ stdin }) => {
      const writer = stdin.getWriter();
      await writer.write(HALF_AN_UPLOAD);
      writer.releaseLock();
    });
  }

  #dropProgram(): Promise<void> {
    const sleep = `sleep ${this.#marker}`;
    return this.#vanish(`sh -c '(setsid ${sleep} &); echo up; ${sleep}'`, async ({ stdout }) => {
      const reader = stdout.getReader();
      assert.equal((await reader.read()).done, false, "a program did not start");
      reader.releaseLock();
    });
  }

  /** Does its next command. One in ten it abandons midway. */
  async step(): Promise<void> {
    const turn = this.#turn++;
    const text = `${this.file} at turn ${turn}\n`.repeat(1 + turn * 7919 % 3000);
    if (this.content === undefined || turn % 10 === 0 || turn % 10 === 5) {
      await this.#run(`put ${this.file}`, text);
      this.content = text;
    } else if (turn % 20 === 3) {
      await this.#dropProgram();
    } else if (turn % 20 === 13) {
      await this.#dropUpload();
    } else if (turn % 5 === 1) {
      await this.#run(`append-file ${this.file}`, text);
      this.content += text;
    } else if (turn % 5 === 2) {
      const hash = createHash("sha256").update(this.content).digest("hex");
      assert.equal(await this.#run(`sha256sum ${this.file}`), `${hash}  ${this.file}\n`);
    } else {
      assert.ok(await this.#run(`get ${this.file}`) === this.content, `${this.file} has changed`);
    }
  }
}
