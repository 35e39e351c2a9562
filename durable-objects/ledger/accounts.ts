// accounts: a client's answers at one endpoint on one day. The endpoint counts them, and the cloud hears later. So the
//           whole budget of a pass is charged to the quota at once, and what is left comes back when it has expired.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { freshId } from "../../shared/base/names.ts";
import type { Admission, Spent } from "../../shared/roles/cloud/ledger.ts";
import type { Database } from "../database.ts";
import { type Clients, today } from "./clients.ts";

/** A pass takes half of what is left of the quota, so that tickets and other endpoints get some, and at most this. */
const MAX_GRANT = 1000;
const MAX_TALLIED = 10_000;

interface Account {
  id: string;
  client: string;
  day: number;
  budget: number;
  used: number;
  expires: number;
}

export class Accounts {
  readonly #db: Database;
  readonly #clients: Clients;

  constructor(db: Database, clients: Clients) {
    this.#db = db;
    this.#clients = clients;
    db.run(`CREATE TABLE IF NOT EXISTS accounts (
      id TEXT PRIMARY KEY, client TEXT, day INTEGER, endpoint TEXT, budget INTEGER, used INTEGER, expires INTEGER,
      UNIQUE (client, day, endpoint))`);
  }

  /**
   * For requests of `rows` answers each. Throws only if the client has nothing left beyond `spent`, so that one with no
   * quota can still connect.
   */
  grant(
    client: string,
    endpoint: string,
    expires: number,
    rows: number,
    spent?: Spent,
  ): Pick<Admission, "account" | "budget"> {
    this.#db.run("INSERT OR IGNORE INTO accounts VALUES (?, ?, ?, ?, 0, 0, 0)", freshId(), client, today(), endpoint);
    const [account] = this.#where("client = ? AND day = ? AND endpoint = ?", client, today(), endpoint);
    const isSpent = spent?.account === account.id;
    const tooSmall = isSpent ? Math.min(spent.budget, account.budget) : 0;
    // A budget is too small for a batch while some of it is still unused.
    const used = Math.max(account.used, tooSmall - rows + 1);
    const { quota, usedToday } = this.#clients.usageOf(client);
    // It is below what the account has had, if the quota has been lowered.
    const available = quota - usedToday + account.budget - used;
    const exhausted = Math.max(used, tooSmall);
    const wanted = Math.max(account.budget, exhausted + rows, used + Math.min(MAX_GRANT, Math.ceil(available / 2)));
    const budget = Math.min(used + available, wanted);
    if (isSpent && budget <= exhausted) {
      throw new PrivateMdiError("quota-exceeded", `${client} has had its ${quota} answers for today (UTC)`);
    }
    this.#clients.charge(client, Math.max(0, budget - account.budget));
    const update = "UPDATE accounts SET budget = max(budget, ?), used = ?, expires = max(expires, ?) WHERE id = ?";
    this.#db.run(update, budget, used, expires, account.id);
    return { account: account.id, budget: Math.max(0, budget) };
  }

  /** Those of which the endpoint may have more to tell. */
  open(endpoint: string): string[] {
    this.#db.run("DELETE FROM accounts WHERE day < ? AND expires < ?", today(), Date.now());
    return this.#where("endpoint = ? AND used < budget LIMIT ?", endpoint, MAX_TALLIED).map(({ id }) => id);
  }

  /** Takes an endpoint's counts, as they were at the time `at`. Gives how many requests are new, by client. */
  settle(endpoint: string, counts: Record<string, number>, at: number): Map<string, number> {
    const news = new Map<string, number>();
    for (const [id, count] of Object.entries(counts)) {
      for (const { client, day, budget, used: known, expires } of this.#where(
        "id = ? AND endpoint = ?",
        id,
        endpoint,
      )) {
        const used = Math.max(known, Math.min(count, budget));
        const kept = expires <= at ? used : budget;
        if (used === known && kept === budget) continue;
        if (day === today()) this.#clients.charge(client, kept - budget);
        this.#db.run("UPDATE accounts SET used = ?, budget = ? WHERE id = ?", used, kept, id);
        news.set(client, (news.get(client) ?? 0) + used - known);
      }
    }
    return news;
  }

  /** What is charged to a client's quota for today, and not known to be used. */
  unspent(client: string): number {
    const query = "SELECT total(budget - used) AS n FROM accounts WHERE client = ? AND day = ?";
    return this.#db.first<{ n: number }>(query, client, today())?.n ?? 0;
  }

  /** A later client of the same name starts afresh. */
  forget(client: string): void {
    this.#db.run("DELETE FROM accounts WHERE client = ?", client);
  }

  #where(condition: string, ...values: (string | number)[]): Account[] {
    return this.#db.all(`SELECT * FROM accounts WHERE ${condition}`, ...values);
  }
}
