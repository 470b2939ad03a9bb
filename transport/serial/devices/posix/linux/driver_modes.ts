// The settings that are the driver's own, outside termios. Each is read back.

import { SerialRs485, SerialStruct, TTY } from "../../../../../ffi/linux/tty.ts";
import type { SerialSettings } from "../../../types.ts";
import { refusal } from "../termios.ts";
import type { Tty } from "../tty.ts";

/** Makes `settings.lowLatency` so. */
export async function setLowLatency(tty: Tty, settings: SerialSettings): Promise<void> {
  const verb = "set lowLatency on";
  const wanted = settings.lowLatency ? TTY.ASYNC_LOW_LATENCY : 0;
  const serial = SerialStruct.create();
  tty.check(await tty.tell(TTY.TIOCGSERIAL, serial.bytes), verb);
  serial.flags = serial.flags & ~TTY.ASYNC_LOW_LATENCY | wanted;
  tty.check(await tty.tell(TTY.TIOCSSERIAL, serial.bytes), verb);
  tty.check(await tty.tell(TTY.TIOCGSERIAL, serial.bytes), verb);
  if ((serial.flags & TTY.ASYNC_LOW_LATENCY) !== wanted) {
    throw refusal(tty, "lowLatency", settings, "the driver does not support it");
  }
}

/** Makes `settings.rs485` so, or leaves the mode as it was. */
export async function setRs485(tty: Tty, settings: SerialSettings): Promise<void> {
  const verb = "set rs485 on";
  const { rs485 } = settings;
  const original = SerialRs485.create();
  tty.check(await tty.tell(TTY.TIOCGRS485, original.bytes), verb);
  const asked = SerialRs485.create();
  if (rs485) {
    asked.flags = TTY.SER_RS485_ENABLED |
      (original.flags & TTY.SER_RS485_TERMINATE_BUS) |
      (rs485.rtsOnSend ? TTY.SER_RS485_RTS_ON_SEND : TTY.SER_RS485_RTS_AFTER_SEND) |
      (rs485.receiveWhileSending ? TTY.SER_RS485_RX_DURING_TX : 0);
    asked.delay_rts_before_send = rs485.delayBeforeSend;
    asked.delay_rts_after_send = rs485.delayAfterSend;
  }
  // The driver writes back what it really set.
  const got = SerialRs485.view(asked.bytes.slice());
  tty.check(await tty.tell(TTY.TIOCSRS485, got.bytes), verb);
  const fields = ["flags", "delay_rts_before_send", "delay_rts_after_send"] as const;
  const kept = rs485
    ? fields.every((field) => got[field] === asked[field])
    : (got.flags & TTY.SER_RS485_ENABLED) === 0;
  if (kept) return;
  await tty.tell(TTY.TIOCSRS485, original.bytes);
  throw refusal(tty, "rs485", settings, "the driver does not support all of these options");
}
