import { MORE, type ReadBuffer } from "./read_buffer.ts";
import { takeSome } from "./requests.ts";

/** A byte stream over `buffer` that takes bytes only for a read that is waiting. */
export function readableOf(
  buffer: ReadBuffer,
  onCancel: () => void,
): ReadableStream<Uint8Array<ArrayBuffer>> {
  let controller: ReadableByteStreamController;
  /** Which request to the buffer is the live one. Older ones are for reads that have gone. */
  let live = 0;

  const serve = (max?: number): undefined | typeof MORE => {
    // A reader that let go took its read with it. Bytes enqueued now would be hidden from `read()`.
    if (!stream.locked) return;
    const request = controller.byobRequest;
    const chunk = takeSome(buffer, max ?? request?.view?.byteLength ?? Infinity);
    if (chunk === MORE) return MORE;
    // Not `respond`, which leaves a default reader waiting if the request is one left behind.
    if (chunk !== null) return void controller.enqueue(chunk);
    controller.close();
    request?.respond(0);
  };

  const pull = (max?: number): Promise<undefined> => {
    const mine = ++live;
    return buffer.submit({
      take: () => mine === live ? serve(max) : undefined,
      wanted: () => "any bytes",
    });
  };

  const withdraw = (): void => {
    live++;
    buffer.serve();
  };

  const stream: ReadableStream<Uint8Array<ArrayBuffer>> = new ReadableStream({
    type: "bytes",
    start: (given) => void (controller = given),
    pull: () => pull(),
    cancel: () => {
      withdraw();
      onCancel();
    },
  });

  const getReader = (options?: { mode: "byob" }): unknown => {
    const reader = ReadableStream.prototype.getReader.call(stream, options!);
    withdraw();
    // A BYOB read that was let go leaves its request behind, and the standard never pulls for a
    // BYOB read queued after it.
    if (controller.byobRequest && reader instanceof ReadableStreamBYOBReader) {
      const read = reader.read.bind(reader);
      reader.read = (view, options) => {
        const size = view?.byteLength;
        const result = read(view, options);
        // The view is detached once the read has been queued.
        if (size > 0 && view.byteLength === 0) {
          reader.read = read;
          pull(size).catch((error) => controller.error(error));
        }
        return result;
      };
    }
    return reader;
  };
  return Object.defineProperty(stream, "getReader", { value: getReader });
}
