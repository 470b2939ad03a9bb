import { assertInstanceOf } from "@std/assert";
import { createSerialConnection, DisconnectedError, openSerialHandle } from "../../../mod.ts";
import { type HandleSubject, loopContract } from "../../contract/loop.ts";
import { streamsContract } from "../../contract/streams.ts";
import type { FarEnd, Subject } from "../../contract/subject.ts";
import { transportContract } from "../../contract/transport.ts";
import { MiB } from "../../support/bytes.ts";
import { share } from "./support.ts";

const OPTIONS = { baudRate: 3_000_000 };

async function serveFarEnd() {
  const shared = await share();
  const far: FarEnd = {
    write: (bytes) => shared.device.write(bytes).then(() => shared.device.drain()),
    read: (max) => shared.device.read({ max }),
    hangUp: () => Promise.resolve(shared.pair.unplug(shared.port.path)),
    [Symbol.asyncDispose]: shared[Symbol.asyncDispose],
  };
  return { url: shared.url, far };
}

const subject: Subject & HandleSubject = {
  name: "rfc2217 through servePort",
  kind: "device",
  floodSize: MiB,
  async connect(protocol) {
    const { url, far } = await serveFarEnd();
    const { transport } = await createSerialConnection(() => protocol, url, OPTIONS);
    return { transport, far };
  },
  async open() {
    const { url, far } = await serveFarEnd();
    const handle = await openSerialHandle(url, OPTIONS);
    // The suite hangs up first, and closing then reports the bytes that were still queued.
    const close = () => handle.close().catch((error) => assertInstanceOf(error, DisconnectedError));
    return { handle, close, far };
  },
};

loopContract(subject);
transportContract(subject);
// Here a flood must stall the device too, so it has to fill TCP's buffers on its way to the client.
streamsContract({ ...subject, floodSize: 16 * MiB });
