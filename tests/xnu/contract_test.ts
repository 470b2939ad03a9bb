import { onModel, plugIn } from "./mac.ts";
import { createSerialConnection, openSerialHandle } from "../../mod.ts";
import { type HandleSubject, loopContract } from "../contract/loop.ts";
import { streamsContract } from "../contract/streams.ts";
import type { Subject } from "../contract/subject.ts";
import { transportContract } from "../contract/transport.ts";
import { MiB } from "../support/bytes.ts";
import { USB_CDC } from "./serial.ts";

const OPTIONS = { baudRate: 115200 };

const subject: Subject & HandleSubject = {
  name: "serial",
  kind: "device",
  floodSize: 2 * MiB,
  async connect(protocol) {
    const far = plugIn(USB_CDC);
    const { transport } = await createSerialConnection(() => protocol, far.path, OPTIONS);
    return { transport, far };
  },
  async open() {
    const far = plugIn(USB_CDC);
    const handle = await openSerialHandle(far.path, OPTIONS);
    return { handle, close: () => handle.close(), far };
  },
};

await onModel("XNU USB CDC model", () => {
  loopContract(subject);
  transportContract(subject);
  streamsContract(subject);
});
