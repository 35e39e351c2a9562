import { checkVersion } from "../shared/base/schema.ts";

const SCHEMA_VERSION = 1;

type Value = string | number | null | Uint8Array;

/** A Durable Object's SQLite storage. Its calls are synchronous, so no other request can come between them. */
export class Database {
  readonly #storage: DurableObjectStorage;

  constructor(storage: DurableObjectStorage, what: string) {
    this.#storage = storage;
    this.run("CREATE TABLE IF NOT EXISTS format (version INTEGER)");
    const format = this.first("SELECT version FROM format");
    if (format) checkVersion(format, SCHEMA_VERSION, what);
    else this.run("INSERT INTO format VALUES (?)", SCHEMA_VERSION);
  }

  all<Row>(query: string, ...values: Value[]): Row[] {
    return this.#storage.sql.exec(query, ...values).toArray() as Row[];
  }

  first<Row>(query: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(query, ...values)[0];
  }

  run(query: string, ...values: Value[]): void {
    this.all(query, ...values);
  }

  /** All of `work`'s writes, or none if it throws. */
  atomically<T>(work: () => T): T {
    return this.#storage.transactionSync(work);
  }
}
