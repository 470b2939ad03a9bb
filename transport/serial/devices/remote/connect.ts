import { abortable } from "../../../../loop/base/abortable.ts";
import { show } from "../../../../loop/base/checks.ts";
import { netError } from "../../../../loop/base/net_errors.ts";
import { ConnChannel } from "../../../../loop/completion/conn_channel.ts";

/** Where a remote port is, and what answers to expect of its server. */
export interface Server {
  hostname: string;
  port: number;
  replyTimeoutMs: number;
  /** False for an RFC 2217 server that does not acknowledge lines, break or flow control. */
  answersControls: boolean;
}

/** Connects to the server of the port at `url`. */
export async function connect(
  url: string,
  { hostname, port, replyTimeoutMs }: Server,
  signal?: AbortSignal,
): Promise<ConnChannel> {
  const late = new AbortController();
  const timer = setTimeout(
    () => late.abort(new Deno.errors.TimedOut(`no connection was made in ${replyTimeoutMs} ms`)),
    replyTimeoutMs,
  );
  const stop = AbortSignal.any([late.signal, ...signal ? [signal] : []]);
  try {
    // The signal alone would still wait for a name lookup.
    const connecting = Deno.connect({ hostname, port, signal: stop });
    const conn = await abortable(connecting, stop, (conn) => conn.close());
    try {
      conn.setNoDelay(true);
      conn.setKeepAlive(true);
    } catch {
      // Only a connection that is already reset refuses these, and its first read says so.
    }
    return new ConnChannel(conn, show(url));
  } catch (error) {
    throw netError(`open ${show(url)}`, error);
  } finally {
    clearTimeout(timer);
  }
}
