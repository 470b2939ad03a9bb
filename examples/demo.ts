// `deno task demo` talks to a pretend thermometer over a real pty pair.
// `deno task demo PORT [BAUD]` prints the lines that a real port sends.

import { openSerial, type SerialPort } from "@proactor/io";
import { createPtyPair, createVirtualPair } from "@proactor/io/testing";

/** Answers "ID?" with its name, and "LOG" with five readings. */
async function playThermometer(port: SerialPort): Promise<void> {
  for await (const command of port.lines()) {
    if (command === "ID?") await port.write("Thermometer 1.0\r\n");
    if (command !== "LOG") continue;
    for (let reading = 0; reading < 5; reading++) {
      await port.write(Uint8Array.of(40 + reading));
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    return await port.close();
  }
}

async function pretend(): Promise<void> {
  await using pair = Deno.build.os === "windows" ? createVirtualPair() : await createPtyPair();
  const [near, far] = pair.paths;
  const thermometer = playThermometer(await openSerial(far, { baudRate: 115200 }));
  await using port = await openSerial(near, { baudRate: 115200 });
  console.log(`Opened ${near}, with a pretend thermometer on ${far}.`);

  console.log("\nA request and its reply:\n  > ID?");
  const name = await port.exchange(async (turn) => {
    await turn.write("ID?\r\n");
    return await turn.readLine();
  }, { timeout: 10_000 });
  console.log(`  < ${name}`);

  console.log("\nA stream pipeline, from bytes to degrees:\n  > LOG");
  await port.write("LOG\r\n");
  const toCelsius = new TransformStream<Uint8Array, number>({
    transform: (bytes, output) => bytes.forEach((halfDegrees) => output.enqueue(halfDegrees / 2)),
  });
  let count = 0;
  for await (const celsius of port.readable.pipeThrough(toCelsius)) {
    console.log(`  < ${celsius.toFixed(1)} °C`);
    if (++count === 5) break;
  }
  await thermometer;
}

async function listen(path: string, baudRate: number): Promise<void> {
  await using port = await openSerial(path, { baudRate });
  console.log(`Reading at ${baudRate} baud. Ctrl+C stops.`);
  // A device's control characters are shown, not obeyed.
  const escapeControls = new TransformStream<string, string>({
    transform: (text, output) =>
      output.enqueue(text.replaceAll("\r", "").replace(/[^\P{Cc}\n\t]/gu, encodeURIComponent)),
  });
  await port.readable
    .pipeThrough(new TextDecoderStream())
    .pipeThrough(escapeControls)
    .pipeThrough(new TextEncoderStream())
    .pipeTo(Deno.stdout.writable, { preventAbort: true });
}

const [path, baudRate = "115200"] = Deno.args;
try {
  await (path === undefined ? pretend() : listen(path, Number(baudRate)));
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  Deno.exit(1);
}
