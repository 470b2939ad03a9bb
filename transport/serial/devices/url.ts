import { checkKeys, checkNumber, show } from "../../../loop/base/checks.ts";
import { notSupported } from "../../../loop/base/errors.ts";
import type { OpenOptions } from "../options.ts";
import type { SerialDevice } from "./device.ts";
import { connect, type Server } from "./remote/connect.ts";
import { Rfc2217Device } from "./remote/rfc2217_device.ts";
import { SocketDevice } from "./remote/socket_device.ts";
import { openLoopback, openVirtual } from "./virtual/open.ts";

/** Room for the longest DNS name, and to spare. */
export const LONGEST_URL = 512;
const DEFAULT_REPLY_TIMEOUT_MS = 5000;

/** What a URL names. */
export type ParsedUrl =
  | { scheme: "loop" }
  | { scheme: "virtual" }
  | { scheme: "rfc2217" | "socket"; server: Server };

function parseServer(text: string, scheme: string): Server {
  // The URL parser drops some of these without a word, and would so change the host.
  const url = /[\s\p{Cc}]/u.test(text) ? null : URL.parse(text);
  const hostname = url?.hostname.replace(/^\[(.*)\]$/, "$1") ?? "";
  const port = Number(url?.port);
  const hasExtras = url && (url.username || url.password || url.hash || url.pathname.length > 1);
  if (!url || !/^[\w.:-]+$/.test(hostname) || !port || hasExtras) {
    throw new TypeError(`The URL must be ${scheme}://HOST:PORT: got ${show(text)}`);
  }
  const query = Object.fromEntries(url.searchParams);
  const known = ["replyTimeout", ...scheme === "rfc2217" ? ["ign_set_control"] : []];
  checkKeys(query, known, { timeout: "replyTimeout" });
  const { replyTimeout = `${DEFAULT_REPLY_TIMEOUT_MS}`, ign_set_control: ignore } = query;
  // pyserial takes any value for a yes, even "false".
  if (ignore && !/^(1|true)$/i.test(ignore)) {
    throw new TypeError(`ign_set_control takes no value: got ${show(ignore)}`);
  }
  const value = /^\d+$/.test(replyTimeout) ? Number(replyTimeout) : replyTimeout;
  const replyTimeoutMs = checkNumber("replyTimeout", value, 1, 3_600_000);
  return { hostname, port, replyTimeoutMs, answersControls: ignore === undefined };
}

/** Checks a URL, and touches nothing. */
export function parseUrl(text: string): ParsedUrl {
  if (text.length > LONGEST_URL) {
    throw new RangeError(`A port's URL may have ${LONGEST_URL} characters: got ${text.length}`);
  }
  const scheme = text.split("://", 1)[0].toLowerCase();
  switch (scheme) {
    case "rfc2217":
    case "socket":
      return { scheme, server: parseServer(text, scheme) };
    case "virtual":
      return { scheme };
    case "loop":
      if (text.toLowerCase() === "loop://") return { scheme };
      throw new TypeError(`The URL must be loop:// and no more: got ${show(text)}`);
    default:
      throw notSupported(`open ${show(text)}`, "the schemes are rfc2217://, socket:// and loop://");
  }
}

/** Opens a port by URL. */
export async function openUrl(
  text: string,
  options: OpenOptions,
  signal?: AbortSignal,
): Promise<SerialDevice> {
  const url = parseUrl(text);
  signal?.throwIfAborted();
  switch (url.scheme) {
    case "loop":
      return openLoopback(text, options);
    case "virtual":
      return openVirtual(text, options);
    case "socket":
      return new SocketDevice(text, options.settings, await connect(text, url.server, signal));
    case "rfc2217":
      return await Rfc2217Device.open(text, url.server, options, signal);
  }
}
