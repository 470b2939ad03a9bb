// No emulated UART has an RS-485 mode, so this driver is scripted after the kernel's serial core.

import { assertEquals, assertRejects } from "@std/assert";
import { SerialRs485, TTY } from "../../../../../../ffi/linux/tty.ts";
import { setRs485 } from "../../../../../../transport/serial/devices/posix/linux/driver_modes.ts";
import { Tty } from "../../../../../../transport/serial/devices/posix/tty.ts";
import { checkOpenOptions } from "../../../../../../transport/serial/options.ts";
import type { Rs485Options } from "../../../../../../transport/serial/types.ts";

const { SER_RS485_ENABLED: ENABLED, SER_RS485_TERMINATE_BUS: TERMINATED } = TTY;
const { SER_RS485_RTS_ON_SEND: ON_SEND, SER_RS485_RTS_AFTER_SEND: AFTER_SEND } = TTY;
const { SER_RS485_RX_DURING_TX: RECEIVING } = TTY;

/** It drops the flags that it lacks, shortens delays to 100 ms, and reports success. */
function driver(flags: number, supported = ~0) {
  const mode = Object.assign(SerialRs485.create(), { flags });
  const tty = new Tty(-1, "uart");
  tty.tell = (request, argument) => {
    if (request === TTY.TIOCSRS485) {
      mode.bytes.set(argument!);
      mode.flags &= supported;
      mode.delay_rts_before_send = Math.min(mode.delay_rts_before_send, 100);
      mode.delay_rts_after_send = Math.min(mode.delay_rts_after_send, 100);
    }
    argument!.set(mode.bytes);
    return Promise.resolve(0);
  };
  return {
    set: (rs485: boolean | Rs485Options) =>
      setRs485(tty, checkOpenOptions({ baudRate: 9600, rs485 }).settings),
    state: () => [mode.flags, mode.delay_rts_before_send, mode.delay_rts_after_send],
  };
}

Deno.test("each RS-485 option reaches the driver, and the board's termination is kept", async () => {
  const { set, state } = driver(TERMINATED);
  await set(true);
  assertEquals(state(), [ENABLED | TERMINATED | ON_SEND, 0, 0]);
  await set({ rtsOnSend: false, receiveWhileSending: true, delayBeforeSend: 2, delayAfterSend: 3 });
  assertEquals(state(), [ENABLED | TERMINATED | AFTER_SEND | RECEIVING, 2, 3]);
  await set(false);
  assertEquals(state()[0] & ENABLED, 0);
});

Deno.test("an RS-485 option that the driver alters is refused, and the old mode is back", async () => {
  const { set, state } = driver(ENABLED | ON_SEND, ~RECEIVING);
  for (const options of [{ receiveWhileSending: true }, { delayAfterSend: 101 }]) {
    await assertRejects(() => set(options), Deno.errors.NotSupported, "rs485");
    assertEquals(state(), [ENABLED | ON_SEND, 0, 0]);
  }
});
