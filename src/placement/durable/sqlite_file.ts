/** The embedded store's file: its format, and the checks before it is touched. */
import type { DatabaseSync } from "node:sqlite";
import { dirname } from "@std/path";
import { ServiceError } from "../../../mod.ts";
import { toError } from "../../errors/to_error.ts";

/** SQLite's `application_id` of our files: "Trpe". */
const APPLICATION = 0x54727065;
/** SQLite's `user_version` of the files that this release writes. */
const FORMAT = 1;

/** The `lease` of a message whose holder is gone. One that was given back in good order has 0. */
export const LAPSED = 1;

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    queue TEXT NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    due INTEGER NOT NULL DEFAULT 0,
    lease INTEGER NOT NULL DEFAULT 0,
    parking TEXT,
    body BLOB NOT NULL
  ) STRICT;
  CREATE INDEX IF NOT EXISTS waiting ON messages (queue, due DESC, id) WHERE parking IS NULL;
  CREATE INDEX IF NOT EXISTS parked ON messages (id) WHERE parking IS NOT NULL;
  CREATE TABLE IF NOT EXISTS queues (
    queue TEXT PRIMARY KEY,
    waiting INTEGER NOT NULL,
    parked INTEGER NOT NULL
  ) STRICT, WITHOUT ROWID;
  CREATE TRIGGER IF NOT EXISTS added AFTER INSERT ON messages BEGIN
    INSERT INTO queues VALUES (new.queue, 1, 0) ON CONFLICT DO UPDATE SET waiting = waiting + 1;
  END;
  CREATE TRIGGER IF NOT EXISTS removed AFTER DELETE ON messages BEGIN
    UPDATE queues SET
      waiting = waiting - (old.parking IS NULL),
      parked = parked - (old.parking IS NOT NULL)
    WHERE queue = old.queue;
  END;
  CREATE TRIGGER IF NOT EXISTS moved AFTER UPDATE OF parking ON messages BEGIN
    UPDATE queues SET
      waiting = waiting + (new.parking IS NULL) - (old.parking IS NULL),
      parked = parked + (old.parking IS NULL) - (new.parking IS NULL)
    WHERE queue = old.queue;
  END;
  PRAGMA application_id = ${APPLICATION};
  PRAGMA user_version = ${FORMAT};
`;

/** Checks the file at `path`, makes it if need be, and gives the function that opens it. */
export async function prepareFile(path: string): Promise<() => DatabaseSync> {
  const { DatabaseSync } = await import("node:sqlite");
  function open(): DatabaseSync {
    let db: DatabaseSync | undefined;
    try {
      const isNew = checkHeader(path);
      if (isNew) create(path);
      else endLeasesIfAlone(db = new DatabaseSync(path));
      db = new DatabaseSync(path);
      db.exec("PRAGMA busy_timeout = 2000");
      // The schema is committed before the log is turned on, so the file's own header has the format.
      if (isNew) db.exec(`BEGIN IMMEDIATE; ${SCHEMA} COMMIT`);
      checkVersion(db);
      db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
      return db;
    } catch (error) {
      if (db?.isOpen) db.close();
      const message = `Cannot use ${JSON.stringify(path)} as the durable store`;
      throw new ServiceError("durable", `${message}: ${toError(error).message}`, { cause: error });
    }
  }
  open().close();
  return open;
}

/** Reads the header without SQLite, which might write. Says whether the file is yet to be made. */
function checkHeader(path: string): boolean {
  let size = 0;
  try {
    size = Deno.statSync(path).size;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  if (size === 0) return true;
  const header = new Uint8Array(72);
  using file = Deno.openSync(path);
  file.readSync(header);
  const view = new DataView(header.buffer);
  const isSqlite = new TextDecoder().decode(header).startsWith("SQLite format 3\0");
  checkFormat(isSqlite ? view.getUint32(68) : 0, view.getUint32(60));
  return false;
}

function checkVersion(db: DatabaseSync): void {
  const read = (name: string) => db.prepare(`PRAGMA ${name}`).get()![name] as number;
  checkFormat(read("application_id"), read("user_version"));
}

function checkFormat(application: number, format: number): void {
  if (application !== APPLICATION) {
    throw new Error("it is some other file, and has been left as it is. Choose another path");
  }
  if (format === FORMAT) return;
  throw new Error(
    `it is in format ${format}, and this release reads format ${FORMAT}. Run the release that ` +
      "wrote it, or choose another path",
  );
}

/** Messages may hold secrets, so the file is its owner's alone; SQLite gives its log the same mode. */
function create(path: string): void {
  try {
    Deno.mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    if (!(error instanceof Deno.errors.NotCapable)) throw error; // The folder may well be there.
  }
  Deno.openSync(path, { write: true, create: true, mode: 0o600 }).close();
}

/** If no one else has the file open, the holders of its leases are dead. Closes `db`. */
function endLeasesIfAlone(db: DatabaseSync): void {
  try {
    db.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
    checkVersion(db);
    db.exec(`UPDATE messages SET lease = ${LAPSED} WHERE lease > ${LAPSED}; COMMIT`);
  } catch {
    /* It is shared, and the leases run out by themselves; or the next opening says why. */
  }
  db.close();
}
