import { assertInstanceOf } from "@std/assert";
import { DisconnectedError } from "../../../loop/base/errors.ts";
import { getEventLoop } from "../../../loop/event_loop.ts";
import { createSerialConnection, openSerialHandle } from "../../../transport/serial/connect.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";
import { type HandleSubject, loopContract } from "../../contract/loop.ts";
import { streamsContract } from "../../contract/streams.ts";
import type { FarEnd, Subject } from "../../contract/subject.ts";
import { transportContract } from "../../contract/transport.ts";
import { KiB } from "../../support/bytes.ts";

const OPTIONS = { baudRate: 115200 };

async function openFarEnd() {
  const pair = createVirtualPair();
  const [path, farPath] = pair.paths;
  const handle = await openSerialHandle(farPath, OPTIONS);
  const far: FarEnd = {
    write: (bytes) => getEventLoop().sockSendall(handle, bytes),
    read: (max) => getEventLoop().sockRecv(handle, max),
    hangUp: () => Promise.resolve(pair.unplug(path)),
    async [Symbol.asyncDispose]() {
      pair[Symbol.dispose]();
      await handle.close().catch(() => {});
    },
  };
  return { path, far };
}

const subject: Subject & HandleSubject = {
  name: "virtual pair",
  kind: "device",
  floodSize: 256 * KiB,
  async connect(protocol) {
    const { path, far } = await openFarEnd();
    const { transport } = await createSerialConnection(() => protocol, path, OPTIONS);
    return { transport, far };
  },
  async open() {
    const { path, far } = await openFarEnd();
    const handle = await openSerialHandle(path, OPTIONS);
    // The suite unplugs first, and closing then reports the bytes that were still queued.
    const close = () => handle.close().catch((error) => assertInstanceOf(error, DisconnectedError));
    return { handle, close, far };
  },
};

loopContract(subject);
transportContract(subject);
streamsContract(subject);
