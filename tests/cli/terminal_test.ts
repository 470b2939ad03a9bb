// The monitor and send, in a real terminal.

import { assertEquals, assertFalse, assertMatch } from "@std/assert";
import { openWire } from "../rigs/pty.ts";
import { decode, encode, KiB, pattern, receive } from "../support/bytes.ts";
import { openRepluggable } from "./replug.ts";
import { scratchFile } from "./support.ts";
import { openTerminal, terminalTest } from "./terminal.ts";

const [MENU, QUIT] = ["\x14", "\x1d"];
const BANNER = "Ctrl-] quits";

terminalTest(
  "keys reach the device at once, Ctrl-C too, and its controls are escaped",
  async () => {
    await using device = await openWire();
    await using log = await scratchFile();
    await using terminal = await openTerminal(["monitor", device.path, "--log", log.path], {
      permissions: ["--allow-ffi", `--allow-write=${log.path}`],
    });
    await terminal.screen.shows(/at 115200 8N1\. Enter sends CR.*Ctrl-\] quits/s);
    await terminal.press(`é\x03\r${MENU}${MENU}${MENU}${QUIT}${MENU}\x1b[A`);
    await terminal.screen.shows("Toggle DTR");
    await terminal.press(`${MENU}l${MENU}l\r`);
    assertEquals(decode(await receive(device, 8)), `é\x03\r${MENU}${QUIT}\r\n`);

    const reply = encode("\x1b]0;title\x07\u202e€\r\n");
    await device.write(reply.subarray(0, -3));
    await terminal.screen.shows("\\u202e");
    await device.write(reply.subarray(-3));
    await terminal.screen.shows("\\x1b]0;title\\x07\\u202e€\r");
    await terminal.press(QUIT);
    await terminal.assertRestored(0);
    assertFalse(terminal.screen.text.includes("\x1b"));
    assertEquals(await Deno.readFile(log.path), reply);
  },
);

terminalTest(
  "keys switch hex, timestamps and echo, and a refused control is only a notice",
  async () => {
    await using device = await openWire();
    await using terminal = await openTerminal(["monitor", device.path]);
    await terminal.screen.shows(BANNER);
    await terminal.press(`${MENU}d`);
    await terminal.screen.shows("no modem lines");
    await terminal.press(`${MENU}x${MENU}t${MENU}eAB`);
    await terminal.screen.shows(/\n\[\d\d:\d\d:\d\d\.\d{3}\] 41 42/);
    await terminal.press(`${MENU}q`);
    await terminal.assertRestored(0);
  },
);

terminalTest("the DTR, RTS and break keys work the lines", async () => {
  const script = import.meta.resolve("./line_reporter.ts");
  await using terminal = await openTerminal([], { script, permissions: [] });
  await terminal.screen.shows(BANNER);
  const steps = {
    d: "dsr=false cts=true",
    r: "dsr=false cts=false",
    D: "dsr=true cts=false",
    b: "saw break",
  };
  for (const [key, report] of Object.entries(steps)) {
    await terminal.press(MENU + key);
    await terminal.screen.shows(report);
  }
  await terminal.press(`${MENU}s`);
  await terminal.screen.shows("DTR on, RTS off, CTS on, DSR on, DCD on, RI off");
});

terminalTest("colours work until a key escapes them, and are reset at the end", async () => {
  await using terminal = await openTerminal(["monitor", "loop://"]);
  await terminal.screen.shows(BANNER);
  await terminal.press("\x1b[31mred\rnext");
  await terminal.screen.shows(/\[31mred\r+\nnext/);
  await terminal.press(`${MENU}v\x1b[32m`);
  await terminal.screen.shows("next\x1b[0m\r\n--- Escaped view on\r\n\\x1b[32m");
  await terminal.press(`${MENU}v\x1b[33myellow`);
  await terminal.screen.shows("\x1b[33myellow");
  await terminal.press(QUIT);
  await terminal.screen.shows("yellow\x1b[0m");
  await terminal.assertRestored(0);
});

terminalTest(
  "typed hex is edited and then sent whole, and both directions are counted",
  async () => {
    await using device = await openWire();
    await using terminal = await openTerminal(["monitor", device.path, "9600,8N1"]);
    await terminal.screen.shows(/at 9600 8N1.*quits/s);
    await terminal.press(`${MENU}i01 0g\r01 04`);
    await terminal.screen.shows(/Not sent: "0g" is not hex.*hex> 01 04$/s);
    await device.write(encode("!"));
    await terminal.screen.shows(/!\r\nhex> 01 04$/);
    await terminal.press(`\x7f3 ff\r${MENU}iA`);
    await terminal.screen.shows("Sent 01 03 ff");
    assertEquals((await receive(device, 4)).toHex(), "0103ff41");
    await terminal.press(`${MENU}s`);
    await terminal.screen.shows("RX 1 byte, TX 4 bytes");
  },
);

terminalTest("garbage gets one hint about the baud rate", async () => {
  await using device = await openWire();
  await using terminal = await openTerminal(["monitor", device.path, "--until", "the end"]);
  await terminal.screen.shows(BANNER);
  await device.write(pattern(20 * KiB));
  await device.write(encode("\r\nthe end\r\n"));
  await terminal.screen.shows("the end");
  await terminal.assertRestored(0);
  assertEquals(terminal.screen.text.match(/really at 115200 baud/g)?.length, 1);
});

terminalTest("paced keys keep their order, and those left at the end are counted", async () => {
  await using device = await openWire();
  await using terminal = await openTerminal([
    "monitor",
    device.path,
    "--byte-delay",
    "2",
    "--line-delay",
    "600000",
  ]);
  await terminal.screen.shows(BANNER);
  for (const keys of ["abc", "d", "ef\r", "later"]) await terminal.press(keys);
  assertEquals(decode(await receive(device, 7)), "abcdef\r");
  await terminal.press(QUIT);
  await terminal.screen.shows("Left with 5 bytes unsent");
  await terminal.assertRestored(0);
});

terminalTest("with no PORT and no single USB port, the user picks one by number", async () => {
  const script = `data:text/javascript,${
    encodeURIComponent(`
    import { choosePort } from ${JSON.stringify(import.meta.resolve("../../cli/target.ts"))};
    const usb = (path) => ({ path, vendorId: 0x403, productId: 0x6001, product: "A\\x1b[2J" });
    console.log("chose", await choosePort([{ path: "uart" }, usb("one"), usb("two")]));
  `)
  }`;
  await using terminal = await openTerminal([], { script, permissions: [] });
  await terminal.screen.shows(/1 +one +usb:0403:6001 +A\\x1b\[2J.*2 +two.*3 +uart.*\(1 to 3\) $/s);
  await terminal.press("\r4\r2\r");
  await terminal.screen.shows("chose two");
  await terminal.assertRestored(0);
});

terminalTest("--raw lets controls through, and undoes them at the end", async () => {
  await using terminal = await openTerminal(["monitor", "loop://", "--raw"]);
  await terminal.screen.shows(BANNER);
  await terminal.press("\x1b[?25lhidden");
  await terminal.screen.shows("\x1b[?25lhidden");
  await terminal.press(QUIT);
  await terminal.screen.shows("\x1b[?25h");
  await terminal.assertRestored(0);
});

for (
  const [signal, code] of Object.entries({ SIGHUP: 129, SIGINT: 130, SIGQUIT: 131, SIGTERM: 143 })
) {
  terminalTest(`${signal} restores the terminal`, async () => {
    // A script's background job ignores SIGQUIT. A child inherits that, but not a listener.
    const listener = () => {};
    Deno.addSignalListener(signal, listener);
    await using terminal = await openTerminal(["monitor", "loop://"])
      .finally(() => Deno.removeSignalListener(signal, listener));
    await terminal.screen.shows(BANNER);
    await terminal.assertRaw();
    terminal.kill(signal as Deno.Signal);
    await terminal.assertRestored(code);
  });
}

terminalTest("an unplug restores the terminal, and is reported on a line of its own", async () => {
  await using device = await openWire();
  await using terminal = await openTerminal(["monitor", device.path]);
  await terminal.screen.shows(BANNER);
  await device.write(encode("half"));
  await terminal.screen.shows("half");
  await device.unplug();
  await terminal.screen.shows(/half\r\nproactor: .* was disconnected.*\r\n$/);
  await terminal.assertRestored(1);
});

terminalTest("a stuck port can be left, and what it never took is counted", async () => {
  await using device = await openWire();
  await using terminal = await openTerminal(["monitor", device.path]);
  await terminal.screen.shows(BANNER);
  await terminal.press(`${"x".repeat(200 * KiB)}${MENU}b${QUIT}`);
  await terminal.screen.shows(/Left with [\d,]+ bytes unsent/);
  await terminal.assertRestored(0);
});

terminalTest(
  "keys pressed while the device is away are not sent later, and quit works",
  async () => {
    await using device = await openRepluggable();
    await using terminal = await openTerminal(["monitor", device.path, "--reconnect"]);
    await terminal.screen.shows(BANNER);
    await device.unplug();
    await terminal.screen.shows("was disconnected");
    await terminal.press("stale");
    await terminal.screen.shows("not sent");
    await device.replug();
    await terminal.screen.shows("Reconnected");
    await terminal.press("fresh");
    assertEquals(decode(await receive(device, 5)), "fresh");
    await device.unplug();
    await terminal.screen.shows(/Reconnected.*was disconnected/s);
    await terminal.press(QUIT);
    await terminal.assertRestored(0);
  },
);

terminalTest("send draws a bar that moves, and replaces it with the total", async () => {
  await using device = await openWire();
  await using file = await scratchFile(pattern(400 * KiB));
  await using terminal = await openTerminal(["send", device.path, file.path], {
    permissions: ["--allow-ffi", `--allow-read=${file.path}`],
  });
  await receive(device, 200 * KiB);
  await terminal.screen.shows(/\[#+-+\] +[56]\d% .* of 409\.6 kB/);
  await receive(device, 200 * KiB);
  await terminal.screen.shows(" s\r\n");
  assertMatch(terminal.screen.text.split("\r\x1b[K").at(-1)!, /^Sent 409,600 bytes/);
  await terminal.assertRestored(0);
});
