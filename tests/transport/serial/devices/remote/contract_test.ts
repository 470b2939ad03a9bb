import { assertInstanceOf } from "@std/assert";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import {
  createSerialConnection,
  openSerialHandle,
} from "../../../../../transport/serial/connect.ts";
import { type HandleSubject, loopContract } from "../../../../contract/loop.ts";
import { streamsContract } from "../../../../contract/streams.ts";
import type { Subject } from "../../../../contract/subject.ts";
import { transportContract } from "../../../../contract/transport.ts";
import { KiB } from "../../../../support/bytes.ts";
import { serve } from "./server.ts";

const OPTIONS = { baudRate: 921600 };

const subject: Subject & HandleSubject = {
  name: "rfc2217",
  kind: "device",
  floodSize: 1280 * KiB,
  async connect(protocol) {
    const { opened, session } = await serve((url) =>
      createSerialConnection(() => protocol, url, OPTIONS)
    );
    return { transport: opened.transport, far: session };
  },
  async open() {
    const { opened: handle, session } = await serve((url) => openSerialHandle(url, OPTIONS));
    // The suite hangs up first, and closing then reports the bytes that were still queued.
    const close = () => handle.close().catch((error) => assertInstanceOf(error, DisconnectedError));
    return { handle, close, far: session };
  },
};

loopContract(subject);
transportContract(subject);
streamsContract(subject);
