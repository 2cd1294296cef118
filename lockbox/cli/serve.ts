/** `lockbox serve`: a mesh whose one service is the SSH server. */
import { Mesh } from "../../mod.ts";
import { setAuditSink } from "../../src/log/audit.ts";
import { CLEAN_UP, serverWith } from "../ssh/service.ts";
import { appendRecord, checkAuditLog } from "./audit_log.ts";
import type { Flags } from "./flags.ts";

/** Serves until SIGINT or SIGTERM. */
export async function serve(flags: Flags): Promise<number> {
  const log = flags.given("audit-log");
  const stopTimeout = flags.number("stop-timeout", 0);
  const server = serverWith({
    ...flags.lockbox(),
    authorizedKeys: flags.text("authorized-keys"),
    hostKeys: flags.text("host-keys"),
    hostname: flags.text("host"),
    port: flags.number("port", 0, 65_535),
    maxConnections: flags.number("max-connections"),
    loginTimeout: flags.number("login-timeout"),
    stopTimeout,
  }, log);
  if (log) {
    checkAuditLog(log);
    // A record that cannot be written there goes to stderr.
    setAuditSink((record) => appendRecord(log, record));
  }
  const mesh = new Mesh({ name: "lockbox", shutdownTimeout: stopTimeout + CLEAN_UP });
  await mesh.add(server);
  await mesh.run();
  return 0;
}
