/** Keeps the most recently used values, up to a total weight. Only for values that never change under their key. */
export class Cache<T> {
  readonly #entries = new Map<string, T>();
  readonly #capacity: number;
  readonly #weigh: (value: T) => number;
  #weight = 0;

  constructor(capacity: number, weigh: (value: T) => number = () => 1) {
    this.#capacity = capacity;
    this.#weigh = weigh;
  }

  async get(key: string, load: () => T | Promise<T>): Promise<T> {
    return this.#keep(key, this.#entries.get(key) ?? (await load()));
  }

  getNow(key: string, make: () => T): T {
    return this.#keep(key, this.#entries.get(key) ?? make());
  }

  #keep(key: string, value: T): T {
    this.delete(key);
    this.#entries.set(key, value);
    this.#weight += this.#weigh(value);
    for (const oldest of this.#entries.keys()) {
      if (this.#weight <= this.#capacity) break;
      this.delete(oldest);
    }
    return value;
  }

  deleteUnder(prefix: string): void {
    for (const key of this.#entries.keys()) if (key.startsWith(prefix)) this.delete(key);
  }

  delete(key: string): void {
    const value = this.#entries.get(key);
    if (value !== undefined) this.#weight -= this.#weigh(value);
    this.#entries.delete(key);
  }
}

/** Keeps each result for as long as its argument lives. */
export function remembered<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    const value = known.get(key) ?? compute(key);
    known.set(key, value);
    return value;
  };
}
