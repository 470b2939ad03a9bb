/**
 * A command-line tool that lists serial ports, talks to them, plots their numbers, transfers files
 * and shares a port over TCP. It exports nothing, and importing it does nothing.
 *
 * ```sh
 * deno run --allow-ffi cli/mod.ts list
 * deno run --allow-ffi cli/mod.ts monitor /dev/ttyUSB0 --baud 9600
 * deno run --allow-ffi --allow-read cli/mod.ts send COM3 firmware.hex
 * ```
 *
 * @module
 */

import { main } from "./main.ts";

if (import.meta.main) Deno.exit(await main(Deno.args));
