import { serial } from "../web_serial/mod.ts";
import { WebPort } from "../web_serial/port.ts";
import { WebSerial } from "../web_serial/serial.ts";

/** Makes an interface object: as in a browser, it works with `instanceof` and not with `new`. */
function interfaceOf(name: string, prototype: object): object {
  const object = function (): never {
    throw new TypeError(
      `Illegal constructor: the global ${name} is Web Serial's. ` +
        `Use navigator.serial, or import SerialPort from npm's serialport`,
    );
  };
  Object.defineProperty(prototype, Symbol.toStringTag, { value: name, configurable: true });
  return Object.defineProperties(object, {
    name: { value: name },
    prototype: { value: prototype },
  });
}

function defineIfMissing(target: object, name: string, make: () => object): void {
  if (name in target) return;
  Object.defineProperty(target, name, { value: make(), writable: true, configurable: true });
}

/** Defines the globals of Web Serial, except those that are there already. */
export function defineWebSerial(): void {
  defineIfMissing(navigator, "serial", () => serial);
  for (const [name, { prototype }] of Object.entries({ Serial: WebSerial, SerialPort: WebPort })) {
    defineIfMissing(globalThis, name, () => interfaceOf(name, prototype));
  }
}
