/** The kernel jail. It binds the calling thread, and all that this thread starts, for good. */
import { cString, O_PATH, openLibc } from "../libc.ts";
import type { JailRules } from "./wire.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  prctl: { parameters: ["i32", "usize", "usize", "usize", "usize"], result: "i32" },
  capget: { parameters: ["buffer", "buffer"], result: "i32" },
  capset: { parameters: ["buffer", "buffer"], result: "i32" },
  createRuleset: { name: "syscall", parameters: ["i64", "buffer", "usize", "i64"], result: "i32" },
  addRule: { name: "syscall", parameters: ["i64", "i64", "i64", "buffer", "i64"], result: "i32" },
  restrictSelf: { name: "syscall", parameters: ["i64", "i64", "i64"], result: "i32" },
} as const;

type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];

const [SYS_CREATE_RULESET, SYS_ADD_RULE, SYS_RESTRICT_SELF] = [444n, 445n, 446n];
const [PR_SET_DUMPABLE, PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS] = [4, 22, 38];

// Rights, from <linux/landlock.h>.
const [EXECUTE, WRITE_FILE, READ_FILE, READ_DIR] = [1n, 2n, 4n, 8n];
const [MAKE_CHAR, MAKE_BLOCK, TRUNCATE, IOCTL_DEV] = [1n << 6n, 1n << 11n, 1n << 14n, 1n << 15n];
const FILE_RIGHTS = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE | IOCTL_DEV;
const READ = EXECUTE | READ_FILE | READ_DIR;
const WRITE = ~(EXECUTE | MAKE_CHAR | MAKE_BLOCK);
const TCP_BIND_AND_CONNECT = 3n;
const SCOPE_ABSTRACT_SOCKETS_AND_SIGNALS = 3n;
/** How many file rights versions 1 to 5 know. */
const RIGHTS_KNOWN = [13n, 14n, 15n, 15n, 16n];
/** CHOWN, DAC_OVERRIDE and FOWNER: what root needs to work on other users' files in the root. */
const KEPT_CAPABILITIES = 0b1011;
const OWN_MAP = "/proc/self/maps";

function must(result: number, step: string): number {
  if (result < 0) throw new Error(`the kernel refused to ${step}`);
  return result;
}

function restrictFiles(libc: Libc, version: number, rules: JailRules): void {
  const handled = (1n << RIGHTS_KNOWN[Math.min(version, 5) - 1]) - 1n;
  const attributes = new BigUint64Array([
    handled,
    version >= 4 && !rules.network ? TCP_BIND_AND_CONNECT : 0n,
    version >= 6 ? SCOPE_ABSTRACT_SOCKETS_AND_SIGNALS : 0n,
  ]);
  const ruleset = libc.createRuleset(SYS_CREATE_RULESET, attributes, 24n, 0n);
  must(ruleset, "create a Landlock ruleset");
  for (const [paths, rights] of [[rules.read, READ], [rules.write, WRITE]] as const) {
    for (const path of paths) {
      const fd = libc.open(cString(path), O_PATH);
      if (fd < 0) continue;
      const allow = (mask: bigint) => {
        const rule = new BigUint64Array([rights & handled & mask, BigInt(fd)]);
        return libc.addRule(SYS_ADD_RULE, BigInt(ruleset), 1n, rule, 0n);
      };
      // Rights that only make sense for a folder are refused for a file.
      if (allow(handled) < 0) allow(FILE_RIGHTS);
      libc.close(fd);
    }
  }
  must(libc.restrictSelf(SYS_RESTRICT_SELF, BigInt(ruleset), 0n), "enforce the Landlock ruleset");
  libc.close(ruleset);
}

/** Landlock sees neither UDP nor named Unix sockets, so a seccomp filter refuses every socket. */
function refuseSockets(libc: Libc): void {
  const [arch, socket] = Deno.build.arch === "x86_64" ? [0xc000003e, 41] : [0xc00000b7, 198];
  const [LOAD, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x15, 0x35, 0x06];
  const [ALLOW, EACCES, IO_URING_SETUP, X32_CALLS] = [0x7fff0000, 0x5000d, 425, 0x40000000];
  // Each is an operation, the steps to skip if true and if false, and an operand.
  const steps = [
    [LOAD, 0, 0, 4],
    [IF_EQUAL, 0, 5, arch],
    [LOAD, 0, 0, 0],
    [IF_AT_LEAST, 3, 0, X32_CALLS],
    [IF_EQUAL, 2, 0, socket],
    [IF_EQUAL, 1, 0, IO_URING_SETUP],
    [RETURN, 0, 0, ALLOW],
    [RETURN, 0, 0, EACCES],
  ];
  // One buffer holds the `sock_fprog` and, after it, the steps that it points to.
  const memory = new Uint32Array(64);
  memory.set(steps.flatMap(([code, yes, no, k]) => [code | yes << 16 | no << 24, k]), 4);
  const address = Deno.UnsafePointer.value(Deno.UnsafePointer.of(memory));
  new BigUint64Array(memory.buffer).set([BigInt(steps.length), address + 16n]);
  must(libc.prctl(PR_SET_SECCOMP, 2n, address, 0n, 0n), "filter system calls");
  memory.fill(0); // Also keeps the buffer alive until the kernel has read it.
}

function dropCapabilities(libc: Libc): void {
  const header = new Uint32Array([0x20080522, 0]);
  const sets = new Uint32Array(6);
  must(libc.capget(header, sets), "read the capabilities");
  const kept = sets.map((set, index) => index < 2 ? set & KEPT_CAPABILITIES : 0);
  must(libc.capset(header, kept), "drop capabilities");
}

/** Enters the jail, and gives its Landlock version. Where there is none, does nothing and gives 0. */
export function enterJail(rules: JailRules): number {
  if (Deno.build.os !== "linux") return 0;
  const library = openLibc(SYMBOLS);
  const libc = library.symbols;
  try {
    const version = libc.createRuleset(SYS_CREATE_RULESET, null, 0n, 1n);
    if (version < 1) return 0;
    must(libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n), "forbid new privileges");
    // The runner's other threads are outside the jail, so no program may trace it.
    must(libc.prctl(PR_SET_DUMPABLE, 0n, 0n, 0n, 0n), "forbid tracing");
    // Deno panics if it loads a built-in module and cannot read its own memory map. The rule
    // lasts only while the file is held open; programs are kept from it as from tracing.
    libc.open(cString(OWN_MAP), O_PATH);
    restrictFiles(libc, version, { ...rules, read: [...rules.read, OWN_MAP] });
    if (!rules.network) refuseSockets(libc);
    dropCapabilities(libc);
    return version;
  } finally {
    library.close();
  }
}
