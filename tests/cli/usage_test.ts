import {
  assert,
  assertEquals,
  assertLessOrEqual,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { parseArgs } from "../../cli/args.ts";
import { UsageError } from "../../cli/errors.ts";
import { list } from "../../cli/list.ts";
import { monitor } from "../../cli/monitor/command.ts";
import { plot } from "../../cli/plot/command.ts";
import { portOptions } from "../../cli/port.ts";
import { send } from "../../cli/send/command.ts";
import { serve } from "../../cli/serve/command.ts";
import { parseTarget, resolvePort, usbId } from "../../cli/target.ts";
import { receive } from "../../cli/transfer/receive.ts";
import manifest from "../../deno.json" with { type: "json" };
import { OPEN_KEYS } from "../../transport/serial/options.ts";
import { runScript } from "../support/script.ts";
import { assertFails, runCli, scratchFile } from "./support.ts";

const parse = (line: string) => parseArgs(line.split(" "), monitor);

Deno.test("options come in any order and spelling, until --", () => {
  for (const line of ["p -b 9600 -x -t", "--baud=9600 -xt p", "-xtb9600 p", "-b1 -txb 9600 -- p"]) {
    assertEquals(parse(line), {
      operands: ["p"],
      values: { baud: 9600, hex: true, timestamps: true },
    });
  }
  assertEquals(parseArgs(["p", "--", "--quiet"], send).operands, ["p", "--quiet"]);
});

Deno.test("settings are taken as people write them", () => {
  const values = { "baud": 9600, "data-bits": 7, "parity": "even", "stop-bits": 2 };
  const forms = "9600,7E2|9600 7e2|9600-7-E-2|9600/7E2|9600,7,E,2|9600,e,7,2|9600e72|7E2 -b 9600";
  for (const form of forms.split("|")) {
    assertEquals(parse(`p ${form}`), { operands: ["p"], values }, form);
    assertEquals(parse(form), { operands: [], values }, form);
  }
  assertEquals(parse("300 p"), { operands: ["p"], values: { baud: 300 } });
  assertEquals(parse("5N1.5").values["stop-bits"], 1.5);
  assertEquals(portOptions(parse("p --rtscts").values).flowControl, "hardware");
  assertEquals(portOptions(parse("p --xonxoff").values).flowControl, "software");
});

Deno.test("a file may have a name that looks like settings", () => {
  assertEquals(parseArgs(["p", "9600"], send), { operands: ["p", "9600"], values: {} });
  assertEquals(parseArgs(["p", "300", "f"], send), { operands: ["p", "f"], values: { baud: 300 } });
});

Deno.test("every setting of a port has a flag", () => {
  const options = portOptions(
    parse(
      "p -b 300 --data-bits 7 --parity Even --stop-bits 2 --flow-control software --dtr off " +
        "--no-hang-up --no-exclusive --low-latency --rs485 --rs485-rts off --rs485-before 1 " +
        "--rs485-after 2 --rs485-receive --stall-timeout 5",
    ).values,
  );
  assertEquals(options, {
    baudRate: 300,
    dataBits: 7,
    parity: "even",
    stopBits: 2,
    flowControl: "software",
    dtr: false,
    rts: true,
    hangUpOnClose: false,
    exclusive: false,
    lowLatency: true,
    rs485: { rtsOnSend: false, delayBeforeSend: 1, delayAfterSend: 2, receiveWhileSending: true },
    closeTimeout: 5,
  });
  const forPrograms = ["batchMs", "signal", "timeout"];
  assertEquals(OPEN_KEYS.filter((key) => !(key in options) && !forPrograms.includes(key)), []);
  assertEquals(portOptions(parse("p --rts off").values).rts, false);
});

Deno.test("a wrong command line is refused with its cure", async () => {
  const cases = {
    "p --baudrate 9600": "did you mean --baud?",
    "p -baud 9600": "did you mean --baud?",
    "p --timestamp": "did you mean --timestamps?",
    "p --constructor": 'Unknown option "--constructor"',
    "p --allow-ffi": "goes before the script's name",
    "p 115,200": "settings are written as 115200,8N1",
    "p 9600,8N": "settings are written as 9600,8N1",
    "p 9600,9N1": 'In "9600,9N1", data-bits takes 5, 6, 7 or 8',
    "p 8X1": 'In "8X1", parity takes none, even',
    "p 9600 -b 4800": '"9600" conflicts with --baud 4800',
    "p -b 115,200": "Write it as --baud 115200",
    "p -b 115.2k": "Write it as --baud 115200",
    "p -b 9600bps": "Write it as --baud 9600",
    "p -b 9600,8N1": "Write 9600,8N1 without --baud",
    "p --until (": "Unterminated group",
    "p --timeout 5s": "whole milliseconds",
    "p --rtscts --xonxoff": "one kind of flow control",
    "p -b 9600.5": 'a whole number from 1 to 2147483647: got "9600.5"',
    "p -b": "--baud needs a whole number",
    "p --log --hex": "--log needs a file's name",
    "p --hex=no": "--hex takes no value",
    "p --parity e": "none, even, odd, mark or space",
    "p --linger 1s": "whole milliseconds",
    "p --rs485-after 1": "needs --rs485",
    "p --rs485 --flow-control hardware": "--rs485 cannot go with --flow-control hardware",
    "p --rts off --flow-control hardware": "--flow-control hardware drives it",
    " --hex": "Missing PORT",
  };
  for (const [line, cure] of Object.entries(cases)) {
    const check = async () => await resolvePort("loop://", parse(line).values, AbortSignal.any([]));
    await assertRejects(check, UsageError, cure);
  }
});

Deno.test("options that cannot go together are refused", async () => {
  const cases = [
    [monitor, "p --escape --raw", "--escape cannot go with --raw"],
    [monitor, "p --log-strip", "--log-strip needs --log"],
    [monitor, "p --eol none --line-delay 5", "leaves no lines"],
    [send, "p f --protocol xmodem --eol lf", "--protocol cannot go with --eol"],
    [send, "p f --wait-for ok --timeout 5", "use --stall-timeout"],
  ];
  for (const [command, line, cure] of cases) {
    const { operands, values } = parseArgs(line.split(" "), command);
    await assertRejects(() => command.run(operands, values, AbortSignal.abort()), UsageError, cure);
  }
});

Deno.test("a USB id names a filter, and the one that list shows reads back", () => {
  const adapter = { vendorId: 0x403, productId: 0xea60, serialNumber: "F4:12:FA" };
  assertEquals(parseTarget(usbId({ path: "p", ...adapter })), adapter);
  assertEquals(parseTarget("USB:0x0403"), { vendorId: 0x403 });
  assertEquals(parseTarget("usb:::A1"), { serialNumber: "A1" });
  assertEquals(parseTarget("COM3"), "COM3");
  for (const id of ["usb:", "usb:::", "usb:12345", "usb:ftdi"]) {
    assertThrows(() => parseTarget(id), UsageError, "usb:VENDOR:PRODUCT");
  }
});

Deno.test("help needs no permission and fits the terminal, and it and the manual have every flag", async () => {
  const manual = await Deno.readTextFile(new URL("../../docs/cli.md", import.meta.url));
  for (const [name, { flags }] of Object.entries({ list, monitor, plot, send, receive, serve })) {
    const { code, stdout } = await runCli([name, "--help"], { permissions: [] });
    assertEquals(code, 0);
    for (const line of stdout.split("\n")) assertLessOrEqual(line.length, 80, line);
    for (const flag of Object.keys(flags)) {
      assert(stdout.includes(`--${flag} `) && manual.includes(`\`--${flag}`), flag);
    }
  }
  assertMatch((await runCli(["--help"])).stdout, /list.*\n.*monitor \[PORT\][^]*send PORT FILE/);
});

Deno.test("--version gives the version in deno.json", async () => {
  assertEquals((await runCli(["--version"])).stdout, `proactor ${manifest.version}\n`);
});

Deno.test("wrong usage exits with 2, and a failure with 1, each in one line", async () => {
  assertEquals((await runCli([])).code, 2);
  assertFails(await runCli(["moniter"]), 2, /did you mean "monitor"/);
  assertFails(await runCli(["send"]), 2, /Missing PORT/);
  assertFails(await runCli(["monitor", "no\x1b[2Jport"]), 1, /Cannot open "no\\u001b\[2Jport"/);
  assertFails(await runCli(["monitor", "usb:::no-such-adapter"]), 1, /no-such-adapter/);
});

Deno.test("a missing permission is named", async () => {
  await using file = await scratchFile("x");
  const bare = { permissions: [] };
  assertFails(await runCli(["list"], bare), 1, /--allow-ffi/);
  assertFails(await runCli(["monitor", "no-such-port"], bare), 1, /--allow-ffi/);
  assertFails(await runCli(["send", "loop://", file.path]), 1, /--allow-read/);
  assertFails(await runCli(["monitor", "loop://", "--log", file.path]), 1, /--allow-write/);
});

Deno.test("with no PORT and no terminal, only a single USB port is taken", async () => {
  const output = await runScript(`
    import { choosePort } from ${JSON.stringify(import.meta.resolve("../../cli/target.ts"))};
    const [uart, a, b] = [{ path: "uart" }, { path: "a", vendorId: 1 }, { path: "b", vendorId: 1 }];
    for (const ports of [[uart, a], [uart], [uart, a, b], []]) {
      console.log(await choosePort(ports).catch((error) => error.message));
    }`);
  assertEquals(output.split("\n"), [
    "a",
    "Missing PORT, and no USB port is plugged in. Name one of uart",
    "Missing PORT, and several USB ports are plugged in. Name one of a, b",
    "Missing PORT, and no serial port was found",
  ]);
});
