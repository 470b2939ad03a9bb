import { StreamConnection } from "../../transport/streams/connection.ts";
import { User } from "./user.ts";

/** Uses a transport through the streams adapter: by its methods, or by its Web Streams. */
export class StreamsUser extends User {
  #connection = new StreamConnection({ limit: this.random.pick([1, 30, 2000]) });
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #closed: { error: Error | null } | undefined;
  /** What each read gave, in call order. */
  #results: (Uint8Array | null | undefined)[] = [];
  #reading = 0;
  #readToTheEnd = false;
  #stop = new AbortController();
  #did = new Set<"close" | "abort">();

  start() {
    this.connect(this.#connection.protocol).setWriteBufferLimits({
      high: this.random.pick([0, 50, 3000]),
    });
    if (this.random.chance(0.4)) this.#reader = this.#connection.readable.getReader();
    this.#connection.closed.then((error) => this.#closed = { error });
    return this;
  }

  protected get ended() {
    return this.#closed !== undefined && this.#readToTheEnd;
  }

  act() {
    const connection = this.#connection;
    const write = () =>
      connection.write(connection.transport.isClosing() ? "late" : this.nextOutput());
    this.random.act([
      [25, () => this.track("write", write())],
      [25, () => this.#read(this.random.chance(0.4))],
      [4, () => (this.#stop.abort(), this.#stop = new AbortController())],
      [2, () => this.trackDrain(connection.drain())],
      [0.2, () => this.#end("close")],
      [0.2, () => this.#end("abort")],
    ]);
  }

  windDown() {
    if (this.line.kind === "device" && this.#connection.transport.getWriteBufferSize() === 0) {
      this.line.unplug();
    } else if (this.line.kind === "stream") this.line.end ??= "eof";
    if (!this.#readToTheEnd) {
      if (this.#reading === 0) this.#read(false);
    } else if (!this.#connection.transport.isClosing()) {
      this.track("close", this.#connection.close());
    }
  }

  verify() {
    const { line, check } = this;
    for (const bytes of new Set(this.#results)) if (bytes) this.noteInput(bytes);
    const counts = this.verifyOutput();
    this.verifyCount(this.#connection.transport.bytesWritten);
    if (this.#did.size === 0) {
      check(this.received === line.handedOut, "input was read and never delivered");
    }
    if (this.#closed!.error) {
      check(line.end === "gone", `a healthy line failed with ${this.#closed!.error.stack}`);
    } else if (!this.#did.has("abort")) {
      check(counts[0] === this.runs[0], "a clean close left output unsent");
    }
  }

  #end(how: "close" | "abort") {
    this.#did.add(how);
    this.track(how, this.#connection[how]());
  }

  #read(exactly: boolean) {
    const { signal } = this.#stop;
    const size = this.random.size();
    const read = this.#reader?.read().then(({ value }) => value ?? null) ??
      (exactly
        ? this.#connection.readExactly(size, { signal })
        : this.#connection.read({ max: size, signal }));
    const slot = this.#results.push(undefined) - 1;
    const settled = (bytes: Uint8Array | null | undefined, atEnd: boolean) => {
      this.#results[slot] = bytes;
      this.#readToTheEnd ||= atEnd;
      this.#reading--;
    };
    this.#reading++;
    this.track(
      "read",
      read,
      (bytes) => settled(bytes, bytes === null),
      (error) => settled(Reflect.get(error, "partial"), error !== signal.reason),
    );
  }
}
