// Each generation of serialport, straight from Deno's cache and with no native add-on built.

import { assertEquals } from "@std/assert";
import { openWire } from "../../rigs/pty.ts";
import { decode, encode } from "../../support/bytes.ts";
import { runScript } from "../../support/script.ts";
import { REGISTER, REGISTER_FLAGS } from "../../transport/compat/support.ts";

/** 10.1 has the new binding package and the old constructor. */
for (const version of ["8.0.8", "9.2.8", "10.1.0", "10.5.0", "11.0.1", "12.0.0", "13.0.0"]) {
  Deno.test(`serialport ${version} lists, reopens, converses and sees an unplug`, async () => {
    await using wire = await openWire();
    const source = `import "${REGISTER}";
      import serialport from "npm:serialport@${version}";
      import { once } from "node:events";
      import { promisify } from "node:util";
      const { SerialPort } = serialport, options = { path: "${wire.path}", baudRate: 9600 };
      const port = SerialPort ? new SerialPort(options) : new serialport(options.path, options);
      const call = (method, ...args) => promisify(port[method]).call(port, ...args);
      await once(port, "open");
      port.resume();
      await call("close");
      await call("open");
      await call("update", { baudRate: 57600 });
      await call("flush");
      const reply = once(port, "data");
      port.write("?");
      await call("drain");
      const binding = port.port ?? port.binding;
      const results = [String(await reply), await binding.getBaudRate(), binding.fd > 2];
      for (const method of ["set", "get"]) {
        await call(method, ...method === "set" ? [{}] : []).catch(({ name }) => results.push(name));
      }
      port.write("!");
      const [error] = await once(port, "close");
      const ports = await (SerialPort ?? serialport).list();
      console.log(JSON.stringify([...results, error.disconnected, Array.isArray(ports)]));`;
    const device = async () => {
      assertEquals(decode(await wire.read()), "?");
      await wire.write(encode("a"));
      assertEquals(decode(await wire.read()), "!");
      await wire.unplug();
    };
    const [output] = await Promise.all([runScript(source, REGISTER_FLAGS), device()]);
    const noLines = ["NotSupported", "NotSupported"];
    assertEquals(JSON.parse(output), ["a", { baudRate: 57600 }, true, ...noLines, true, true]);
  });
}
