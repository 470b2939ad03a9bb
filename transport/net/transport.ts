import { sleep } from "../../loop/base/abortable.ts";
import type { ConnChannel } from "../../loop/completion/conn_channel.ts";
import { StreamTransport } from "../core/stream_transport.ts";
import type { Protocol } from "../core/types.ts";
import type { Link } from "./link.ts";

const LONGEST_READ = 64 * 1024;

/** A stream transport whose channel takes a slice ahead of the OS, and so has to be flushed. */
export class SocketTransport extends StreamTransport {
  readonly #channel: ConnChannel;
  readonly #shutdownTimeoutMs: number | undefined;

  constructor({ channel, extra, shutdownTimeoutMs }: Link, protocol: Protocol) {
    super(channel, protocol, { extra });
    this.#channel = channel;
    this.#shutdownTimeoutMs = shutdownTimeoutMs;
    channel.writeAhead((error) => this.fail(error));
  }

  protected override async finishSending(): Promise<void> {
    await super.finishSending();
    const channel = this.#channel;
    const timeoutMs = this.#shutdownTimeoutMs;
    if (channel.unsent === 0 && timeoutMs === undefined) return;
    const inputEnded = this.#dropInput();
    await channel.flush();
    if (timeoutMs === undefined) return;
    // Closing before the answer would meet it with a reset, which can destroy what we sent last.
    const answered = new AbortController();
    channel.writeEof().then(() => inputEnded).catch(() => {}).then(() => answered.abort());
    await sleep(timeoutMs, answered.signal);
  }

  protected override async release(output: "drained" | "abandoned"): Promise<number> {
    await super.release(output);
    return this.#channel.unsent;
  }

  /** Reads to the end, or a far end that echoes would stop taking our output. */
  #dropInput(): Promise<void> {
    this.inbox.stop();
    this.#channel.cancelRead();
    return new Promise((resolve) => {
      const read = (): void =>
        this.#channel.read(LONGEST_READ, (chunk) => chunk?.length ? read() : resolve());
      read();
    });
  }
}
