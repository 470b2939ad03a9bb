// Real SetupAPI and registry calls, on devices written into the throwaway registry of the Wine rig.

import { assert, assertEquals } from "@std/assert";
import { listPorts, watchPorts } from "../../../../../mod.ts";
import { isWindows } from "../../../../rigs/pty.ts";
import { hasWirePorts } from "../../../../rigs/wine_ports.ts";
import { staysPending } from "../../../../support/waiting.ts";

const SERIALCOMM = "HKLM\\HARDWARE\\DEVICEMAP\\SERIALCOMM";
const ENUM = "HKLM\\SYSTEM\\CurrentControlSet\\Enum";
const ignore = !isWindows || !hasWirePorts();

async function reg(...args: string[]) {
  assertEquals((await new Deno.Command("reg", { args: [...args, "/f"] }).output()).code, 0);
}

const set = (key: string, name: string, text: string) => reg("add", key, "/v", name, "/d", text);

Deno.test("Wine's own ports are listed", { ignore }, async () => {
  assertEquals((await listPorts()).map(({ path }) => path), ["COM3", "COM4"]);
});

Deno.test(
  "a USB adapter is announced, listed with its identity, and missed",
  { ignore },
  async () => {
    const key = `${ENUM}\\FTDIBUS\\VID_0403+PID_6001+A50285BIA\\0000`;
    const events = watchPorts();
    const connected = events.next();
    assert(await staysPending(connected));
    await set(`${key}\\Device Parameters`, "PortName", "COM77");
    await set(key, "ClassGUID", "{4d36e978-e325-11ce-bfc1-08002be10318}");
    await set(SERIALCOMM, "\\Device\\VCP0", "COM77");
    const port = { path: "COM77", vendorId: 0x0403, productId: 0x6001, serialNumber: "A50285BI" };
    assertEquals((await connected).value, { type: "connect", port });
    assertEquals((await listPorts()).at(-1), port);
    await reg("delete", `${ENUM}\\FTDIBUS`);
    await reg("delete", SERIALCOMM, "/v", "\\Device\\VCP0");
    assertEquals((await events.next()).value, { type: "disconnect", port });
    await events.return!();
  },
);

Deno.test("a virtual port with no device behind it comes and goes", { ignore }, async () => {
  const events = watchPorts();
  await set(SERIALCOMM, "\\Device\\com0com10", "CNCA0");
  assertEquals((await events.next()).value, { type: "connect", port: { path: "CNCA0" } });
  await reg("delete", SERIALCOMM, "/v", "\\Device\\com0com10");
  assertEquals((await events.next()).value, { type: "disconnect", port: { path: "CNCA0" } });
  await events.return!();
});

Deno.test(
  "a UART with an interface and no COM name is listed by its path",
  { ignore },
  async () => {
    const guid = "{86e0d1e0-8089-11d0-9ce4-08003e301f73}";
    const path = `\\\\?\\ACPI#INT34BA#1#${guid}`;
    const interfaces = `HKLM\\SYSTEM\\CurrentControlSet\\Control\\DeviceClasses\\${guid}`;
    const key = `${interfaces}\\##?#ACPI#INT34BA#1#${guid}`;
    await set(`${ENUM}\\ACPI\\INT34BA\\1`, "ClassGUID", "{4d36e97d-e325-11ce-bfc1-08002be10318}");
    await set(key, "DeviceInstance", "ACPI\\INT34BA\\1");
    await set(`${key}\\#`, "SymbolicLink", path);
    await reg("add", `${key}\\#\\Control`, "/v", "Linked", "/t", "REG_DWORD", "/d", "1");
    const listed = (await listPorts()).map((port) => port.path.toUpperCase());
    await reg("delete", interfaces);
    await reg("delete", `${ENUM}\\ACPI\\INT34BA`);
    assertEquals(listed, ["COM3", "COM4", path.toUpperCase()]);
  },
);
