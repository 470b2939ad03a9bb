// Runs under Node. NODE_PATH says where serialport is installed.

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createRequire } from "node:module";
import { compete } from "./workloads.mjs";

const { SerialPort } = createRequire(import.meta.url)("serialport");

await compete(async (path, onData) => {
  const port = new SerialPort({ path, baudRate: 115200 });
  await once(port, "open");
  port.on("data", onData);
  return {
    write: (bytes) => port.write(Buffer.from(bytes.buffer)),
    drained: () => port.writableNeedDrain ? once(port, "drain") : undefined,
    close: () => new Promise((resolve) => port.close(resolve)),
  };
});
