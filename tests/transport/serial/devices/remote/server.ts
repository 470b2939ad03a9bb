// A small RFC 2217 server for tests. It shares no code with the client, numbers included.

import { ByteQueue } from "../../../../../loop/base/byte_queue.ts";

const DRIVER_BUFFER = 4096;
const SLICE = 32 * 1024;
const MARK = [255, 253, 6];

export const comPort = (...payload: number[]) => [255, 250, 44, ...escape(payload), 255, 240];

function escape(bytes: Iterable<number>) {
  const escaped = [];
  for (const byte of bytes) escaped.push(...byte === 255 ? [255, 255] : [byte]);
  return escaped;
}

export interface Behaviour {
  /** Raw bytes to send on connecting. */
  greeting?: Iterable<number>;
  /** Changes the value in the reply to a com port command. Null sends no reply. */
  reply?(command: number, value: number[]): number[] | null;
  /** Changes the verb in the answer about an option. Null sends no answer. */
  answer?(verb: number, option: number): number | null;
}

/** Listens on loopback. `accept` gives the next connection. */
export function listen(scheme: string, query = "") {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return {
    url: `${scheme}://127.0.0.1:${listener.addr.port}${query}`,
    accept: () => listener.accept(),
    [Symbol.dispose]: () => listener.close(),
  };
}

/** The server's end of a connection, and the device behind it. Commands wait behind unread data. */
export class Session {
  /** The com port commands handled so far, each as its code and its value's bytes. */
  commands: number[][] = [];
  /** Every verb and option that came, except about timing marks. */
  negotiations: number[][] = [];
  /** Resolves when the client has closed. */
  ended: Promise<void>;

  #conn: Deno.TcpConn;
  #behaviour: Behaviour;
  #data = new ByteQueue();
  #received = 0;
  #taken = 0;
  #jobs: { after: number; run(): void }[] = [];
  #marksOwed = 0;
  #over = false;
  #writes = Promise.resolve();
  #changed = Promise.withResolvers<void>();

  constructor(conn: Deno.TcpConn, behaviour: Behaviour = {}) {
    this.#conn = conn;
    this.#behaviour = behaviour;
    conn.setNoDelay(true);
    this.raw(behaviour.greeting ?? []);
    this.ended = this.#serve();
  }

  /** How many data bytes have come. */
  get received() {
    return this.#received;
  }

  raw(bytes: Iterable<number>) {
    const all = Uint8Array.from(bytes);
    return this.#writes = this.#writes.then(async () => {
      for (let at = 0; at < all.length;) at += await this.#conn.write(all.subarray(at));
    }).catch(() => {});
  }

  /** Sends data no faster than the client takes it from its socket. */
  async write(bytes: Uint8Array) {
    for (let at = 0; at < bytes.length; at += SLICE) {
      this.#marksOwed++;
      await this.raw([...escape(bytes.subarray(at, at + SLICE)), ...MARK]);
      await this.until(() => this.#marksOwed === 0 || this.#over);
    }
  }

  async read(max: number) {
    await this.until(() => this.#data.length > 0 || this.#over);
    const bytes = this.#data.take(max);
    this.#taken += bytes.length;
    this.#runJobs();
    return bytes.length > 0 ? bytes : null;
  }

  async until(condition: () => boolean) {
    while (!condition()) await this.#changed.promise;
  }

  async hangUp() {
    this.#conn[Symbol.dispose]();
    await Promise.all([this.ended, this.#writes]);
  }

  [Symbol.asyncDispose]() {
    return this.hangUp();
  }

  async #serve() {
    const buffer = new Uint8Array(64 * 1024);
    const parser = this.#parse();
    parser.next();
    for (let count; (count = await this.#conn.read(buffer).catch(() => null));) {
      for (const byte of buffer.subarray(0, count)) parser.next(byte);
      this.#data.push(Uint8Array.from(this.#parsed.splice(0)));
      this.#runJobs();
    }
    this.#over = true;
    this.#conn[Symbol.dispose]();
    this.#runJobs();
  }

  #parsed: number[] = [];

  *#parse(): Generator<void, never, number> {
    while (true) {
      const byte = yield;
      const verb = byte === 255 ? yield : 255;
      if (verb === 255) {
        this.#parsed.push(byte);
        this.#received++;
      } else if (verb === 250) {
        const payload: number[] = [];
        for (let next; (next = yield) !== 255 || (yield) === 255;) payload.push(next);
        this.#jobs.push({ after: this.#received, run: () => this.#command(payload.slice(1)) });
      } else {
        const option = yield;
        if (verb === 252 && option === 6) this.#marksOwed--;
        else this.#jobs.push({ after: this.#received, run: () => this.#negotiate(verb, option) });
      }
    }
  }

  #runJobs() {
    while (this.#jobs[0]?.after <= this.#taken + DRIVER_BUFFER) this.#jobs.shift()!.run();
    this.#changed.resolve();
    this.#changed = Promise.withResolvers();
  }

  #negotiate(verb: number, option: number) {
    if (option !== 6) this.negotiations.push([verb, option]);
    if (verb !== 251 && verb !== 253) return;
    const usual = verb === 251 ? 253 : 251;
    const answer = this.#behaviour.answer ? this.#behaviour.answer(usual, option) : usual;
    if (answer !== null) this.raw([255, answer, option]);
  }

  #command([command, ...value]: number[]) {
    this.commands.push([command, ...value]);
    const reply = this.#behaviour.reply ? this.#behaviour.reply(command, value) : value;
    if (reply?.length) this.raw(comPort(command + 100, ...reply));
  }
}

/** Has `open` connect to a new server. If it rejects, the server is gone by then. */
export async function serve<T>(
  open: (url: string) => Promise<T>,
  behaviour?: Behaviour,
  query = "",
) {
  using server = listen("rfc2217", query);
  const accepted = server.accept().then((conn) => new Session(conn, behaviour));
  try {
    return { opened: await open(server.url), session: await accepted };
  } catch (error) {
    await (await accepted).hangUp();
    throw error;
  }
}
