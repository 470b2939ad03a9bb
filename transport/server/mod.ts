/**
 * Shares a serial port over TCP, by RFC 2217 or as raw bytes.
 *
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { servePort } from "@proactor/io/server";
 *
 * await using port = await openSerial("COM3", { baudRate: 115200 });
 * await using server = await servePort(port, { port: 2217 });
 * await server.waitClosed(); // Clients open rfc2217://127.0.0.1:2217
 * ```
 *
 * @module
 */

export { type ClientEvent, servePort, type ServePortOptions } from "./serve.ts";
