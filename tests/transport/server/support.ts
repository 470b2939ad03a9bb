import { openConnection, openSerial, type SerialPortOptions } from "../../../mod.ts";
import {
  type ClientEvent,
  servePort,
  type ServePortOptions,
} from "../../../transport/server/mod.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";

export const OPTIONS = { baudRate: 115200 };

/** Serves one end of a virtual cable. `device` is the other end. */
export async function share(
  options: Partial<ServePortOptions> = {},
  { paced = false, ...settings }: Partial<SerialPortOptions> & { paced?: boolean } = {},
) {
  const stack = new AsyncDisposableStack();
  const pair = stack.use(createVirtualPair({ paced }));
  const open = async (path: string, changes?: Partial<SerialPortOptions>) =>
    stack.adopt(await openSerial(path, { ...OPTIONS, ...changes }), (port) => port.abort());
  const port = await open(pair.paths[0], settings);
  const device = await open(pair.paths[1]);
  const events: ClientEvent["type"][] = [];
  const onClient = ({ type }: ClientEvent) => void events.push(type);
  const server = stack.use(await servePort(port, { port: 0, onClient, ...options }));
  const [address] = server.addresses;
  const url = `${
    options.raw ? "socket" : "rfc2217"
  }://127.0.0.1:${address.port}?replyTimeout=60000`;
  return {
    pair,
    port,
    device,
    server,
    events,
    url,
    /** Opens the port with our own client. */
    open: (changes?: Partial<SerialPortOptions>) => open(url, changes),
    /** Connects, and says nothing. */
    dial: async () => stack.adopt(await openConnection(address), (client) => client.abort()),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
