import { DatabaseSync } from "node:sqlite";

/** Step n takes a file from format n to n + 1. To change the format, add a step; never edit one. */
const MIGRATIONS = [
  `CREATE TABLE orders (
    id INTEGER PRIMARY KEY,
    item TEXT NOT NULL,
    quantity INTEGER NOT NULL,
    receipt INTEGER NOT NULL DEFAULT 0
  ) STRICT`,
];

/** Opens the shop's database in today's format. A newer or a foreign one is left untouched. */
export function openDatabase(path: string): DatabaseSync {
  using onFailure = new DisposableStack();
  try {
    const db = onFailure.use(new DatabaseSync(path));
    db.exec("PRAGMA busy_timeout = 5000");
    migrate(db);
    db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
    onFailure.move();
    return db;
  } catch (cause) {
    throw new Error(`Cannot use ${path} as SHOP_DB: ${(cause as Error).message}`, { cause });
  }
}

function migrate(db: DatabaseSync): void {
  db.exec("BEGIN IMMEDIATE");
  const format = Number(db.prepare("PRAGMA user_version").get()!.user_version);
  if (format > MIGRATIONS.length) {
    throw new Error(`its format, ${format}, is newer than ${MIGRATIONS.length}; run a newer shop`);
  }
  if (format === 0 && db.prepare("SELECT 1 FROM sqlite_schema").get()) {
    throw new Error("it holds another program's data; choose another file");
  }
  for (const step of MIGRATIONS.slice(format)) db.exec(step);
  db.exec(`PRAGMA user_version = ${MIGRATIONS.length}; COMMIT`);
}
