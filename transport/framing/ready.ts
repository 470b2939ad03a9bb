import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { DamagePolicy, type FramingOptions } from "./damage.ts";
import { type Emit, type Framer, FrameStream } from "./frame_stream.ts";
import { PartialFrame } from "./partial_frame.ts";
import { checkMarker, findMarker } from "./search.ts";

/**
 * Options for {@linkcode ReadyStream}. If more than `maxFrameSize` bytes come before the marker,
 * that is reported as damage, and the search goes on.
 *
 * @example
 * ```ts
 * import type { ReadyOptions } from "@proactor/io/framing";
 *
 * const options: ReadyOptions = { marker: "READY\r\n", maxFrameSize: 1024 };
 * ```
 */
export interface ReadyOptions extends FramingOptions {
  /** What the device sends when it is ready. Text stands for its UTF-8 bytes. */
  marker: Uint8Array | string;
}

function gate(
  marker: Uint8Array,
  policy: DamagePolicy,
  emit: Emit,
  settle: (ready: boolean) => void,
): Framer {
  const preamble = new PartialFrame(policy, policy.maxFrameSize);
  const queue = new ByteQueue();
  let open = false;
  return {
    get held(): number {
      return queue.length;
    },
    push(chunk): void {
      queue.push(chunk);
      if (!open) {
        preamble.add(queue.take(findMarker(queue.peek(), marker)));
        if (queue.length < marker.length) return;
        queue.skip(marker.length);
        preamble.finish();
        settle(open = true);
      }
      if (queue.length > 0) emit(queue.take(), 0);
    },
    end(): void {
      if (open) return;
      preamble.add(queue.take());
      const seen = preamble.finish() ?? new Uint8Array();
      policy.report("truncated", "the stream ended before the ready marker", seen);
    },
    stop: () => settle(false),
  };
}

/**
 * Drops everything up to and including a marker, such as a device's greeting after it boots, and
 * passes on all that follows.
 *
 * @example
 * ```ts
 * import { ReadyStream } from "@proactor/io/framing";
 *
 * const gate = new ReadyStream({ marker: "READY\n" });
 * const rest = new Blob(["booting...READY\n21.5"]).stream().pipeThrough(gate);
 * if (await gate.ready) console.log(await new Response(rest).text()); // 21.5
 * ```
 */
export class ReadyStream extends FrameStream {
  /**
   * Resolves to true when the marker comes, whether or not anything is reading, or to false if the
   * stream ends, fails or is cancelled first. It never rejects.
   */
  readonly ready: Promise<boolean>;

  /** Makes a stream that waits for `options.marker`. */
  constructor(options: ReadyOptions) {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const policy = new DamagePolicy(options, ["marker"]);
    const marker = checkMarker("marker", options.marker);
    super(policy, (policy, emit) => gate(marker, policy, emit, resolve));
    this.ready = promise;
  }
}
