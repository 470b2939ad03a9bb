/**
 * Runs code written for npm's `serialport` (8 to 13) or for Web Serial on Proactor, unchanged.
 * Import it before anything that uses `serialport`, or pass it to `deno run --preload`.
 *
 * ```ts no-eval
 * import "@proactor/io/register";
 * import { SerialPort } from "npm:serialport@13.0.0";
 *
 * new SerialPort({ path: "/dev/ttyUSB0", baudRate: 9600 }).write("Hello\n");
 * ```
 *
 * It replaces serialport's native add-on, and defines `navigator.serial`, `Serial` and `SerialPort`
 * if they are missing. It throws if the add-on is already loaded. A Worker must import it too.
 *
 * @module
 */

import { replaceNativeBindings } from "./serialport.ts";
import { defineWebSerial } from "./web_serial.ts";

replaceNativeBindings();
defineWebSerial();
