import { createSerialConnection } from "../../mod.ts";
import { compete } from "./workloads.mjs";

/** Other contenders import this one with options in its URL. */
const batchMs = Number(new URL(import.meta.url).searchParams.get("batchMs"));
const options = { baudRate: 115200, batchMs };

await compete(async (path, dataReceived) => {
  let resumed;
  const lost = Promise.withResolvers();
  const protocol = {
    connectionLost: lost.resolve,
    dataReceived,
    pauseWriting: () => void (resumed = Promise.withResolvers()),
    resumeWriting: () => resumed.resolve(),
  };
  const { transport } = await createSerialConnection(() => protocol, path, options);
  return {
    write: (bytes) => transport.write(bytes),
    drained: () => resumed?.promise,
    close: () => (transport.close(), lost.promise),
  };
});
