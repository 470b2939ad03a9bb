import { checkFunction, checkInteger, checkText, show } from "../../loop/base/checks.ts";
import { protocolFor } from "../core/protocol_link.ts";
import { StreamTransport } from "../core/stream_transport.ts";
import type { Connected, Protocol, Transport } from "../core/types.ts";
import { openPipe } from "./system.ts";

/**
 * The path of a FIFO or a Windows named pipe, a standard stream, or a descriptor. A stream or
 * descriptor is borrowed: closing the transport leaves it open, with the flags that it had.
 */
export type Pipe =
  | string
  | number
  | { readonly fd: number }
  | typeof Deno.stdin
  | typeof Deno.stdout
  | typeof Deno.stderr;

const STANDARD_NAMES = ["standard input", "standard output", "standard error"];

function checkPipe(pipe: unknown): string | number {
  if (typeof pipe === "string") return checkText("pipe", pipe);
  const standard = [Deno.stdin, Deno.stdout, Deno.stderr].findIndex((stream) => stream === pipe);
  if (standard !== -1) return standard;
  const fd = typeof pipe === "object" && pipe !== null && "fd" in pipe ? pipe.fd : pipe;
  if (typeof fd === "number") return checkInteger("pipe", fd, 0, 2 ** 31 - 1);
  throw new TypeError(`pipe must be a path, a descriptor or a standard stream: got ${show(pipe)}`);
}

async function connect<P extends Protocol>(
  factory: () => P,
  pipe: Pipe,
  direction: "read" | "write",
): Promise<Connected<Transport, P>> {
  checkFunction("factory", factory);
  const target = checkPipe(pipe);
  const name = typeof target === "string"
    ? show(target)
    : STANDARD_NAMES[target] ?? `descriptor ${target}`;
  const channel = await openPipe(target, direction, name);
  const protocol = await protocolFor(factory, () => channel.close());
  const transport = new StreamTransport(channel, protocol, { direction, extra: { pipe } });
  return { transport: transport.start(), protocol };
}

/**
 * Connects the reading end of a pipe to the protocol that `factory` makes. It needs `--allow-ffi`.
 *
 * @example
 * ```ts no-eval
 * import { connectReadPipe } from "@proactor/io";
 *
 * await connectReadPipe(() => ({ dataReceived: (bytes) => console.log(bytes) }), Deno.stdin);
 * ```
 */
export function connectReadPipe<P extends Protocol>(
  factory: () => P,
  pipe: Pipe,
): Promise<Connected<Transport, P>> {
  return connect(factory, pipe, "read");
}

/**
 * Connects the writing end of a pipe to the protocol that `factory` makes. It needs `--allow-ffi`.
 *
 * @example
 * ```ts no-eval
 * import { connectWritePipe } from "@proactor/io";
 *
 * const { transport } = await connectWritePipe(() => ({}), "/tmp/commands.fifo");
 * transport.write(new TextEncoder().encode("pause\n"));
 * transport.close();
 * ```
 */
export function connectWritePipe<P extends Protocol>(
  factory: () => P,
  pipe: Pipe,
): Promise<Connected<Transport, P>> {
  return connect(factory, pipe, "write");
}
