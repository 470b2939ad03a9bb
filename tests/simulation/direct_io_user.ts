import { DirectIo } from "../../loop/sockets/direct_io.ts";
import { User } from "./user.ts";

/** Uses a bare handle, cancels at random, and resumes each write from its `bytesWritten`. */
export class DirectIoUser extends User {
  #io = new DirectIo(this.channel);
  #stop = new AbortController();
  #results: (Uint8Array | undefined)[] = [];
  #sending = false;
  #reported = 0;
  #state: "open" | "closing" | "closed" = "open";

  start() {
    return this;
  }

  protected get ended() {
    return this.#state === "closed";
  }

  act() {
    this.random.act([
      [20, () => this.#send()],
      [20, () => this.#receive()],
      [10, () => (this.#stop.abort(), this.#stop = new AbortController())],
      [0.2, () => this.windDown()],
    ]);
  }

  windDown() {
    if (this.#state !== "open") return;
    this.#state = "closing";
    this.track(
      "close",
      this.#io.release().then(() => this.channel.close()),
      () => this.#state = "closed",
    );
  }

  verify() {
    for (const bytes of this.#results) if (bytes) this.noteInput(bytes);
    this.verifyOutput();
    // A Windows port reads ahead, and closing it drops what was not asked for.
    const delivered = this.line.device || this.received === this.line.handedOut;
    this.check(delivered, "input was read and never delivered");
  }

  #send() {
    if (this.#sending) return;
    this.#sending = true;
    const bytes = this.nextOutput();
    const sent = (count: number, uncertain = 0) => {
      const uncounted = this.line.taken - this.#reported - count;
      this.check(uncounted >= 0 && uncounted <= uncertain, "bytesWritten is not exact");
      this.runs[0] = this.#reported = this.line.taken;
      this.#sending = false;
    };
    this.track(
      "sendall",
      this.#io.sendall(bytes, this.#stop.signal),
      () => sent(bytes.length),
      (error) => sent(Reflect.get(error, "bytesWritten"), Reflect.get(error, "bytesUncertain")),
    );
  }

  #receive() {
    const slot = this.#results.push(undefined) - 1;
    this.track(
      "recv",
      this.#io.recv(this.random.size(), this.#stop.signal),
      (bytes) => this.#results[slot] = bytes,
    );
  }
}
