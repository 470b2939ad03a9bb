// A model of an ESP8266's serial loader, behind the reset circuit of a development board.

import { createHash } from "node:crypto";
import { inflateSync } from "node:zlib";
import type { SerialPort } from "../../../mod.ts";
import { SlipDecoderStream, SlipEncoderStream } from "../../../transport/framing/mod.ts";
import { concat, encode } from "../../support/bytes.ts";

const COMMAND = {
  memoryBegin: 0x05,
  memoryEnd: 0x06,
  memoryData: 0x07,
  sync: 0x08,
  writeRegister: 0x09,
  readRegister: 0x0a,
  changeRate: 0x0f,
  flashBegin: 0x10,
  flashData: 0x11,
  flashEnd: 0x12,
  flashMd5: 0x13,
};
const REGISTERS: Record<number, number> = {
  // The chip's magic number, the UART's divider at 26 MHz, and the flash chip's id.
  0x40001000: 0xfff0c101,
  0x60000014: 451,
  0x60000240: 0x1640ef,
};
const OK = [0, 0];
const INVALID = [1, 5];
const CHECKSUM_SEED = 0xef;

export class EspRom {
  readonly flash = new Uint8Array(0x40000).fill(0xff);
  baudRate = 115200;
  inLoader = false;
  /** Ends when the port does. */
  readonly done;

  readonly #port;
  readonly #slip = new SlipEncoderStream();
  #flashing = { offset: 0, blocks: [] as Uint8Array[] };

  constructor(port: SerialPort) {
    this.#port = port;
    this.done = Promise.allSettled([this.#followLines(), this.#serve()]);
  }

  /** RTS alone holds the chip in reset. If DTR is up as that ends, it starts its loader. */
  async #followLines() {
    let inReset = false;
    for await (const { dsr: dtr, cts: rts } of this.#port.watchSignals()) {
      if (rts && !dtr) this.inLoader = false;
      else if (inReset && dtr) {
        this.inLoader = true;
        await this.#port.write("ets Jan  8 2013,rst cause:2, boot mode:(1,7)\r\n");
      }
      inReset = rts && !dtr;
    }
  }

  async #serve() {
    for await (const frame of this.#port.readable.pipeThrough(new SlipDecoderStream())) {
      if (!this.inLoader) continue;
      for (const reply of this.#answer(frame)) await this.#port.write(this.#slip.encode(reply));
    }
  }

  #answer(frame: Uint8Array) {
    const view = new DataView(frame.buffer, frame.byteOffset);
    const word = (index: number) => view.getUint32(8 + 4 * index, true);
    const reply = (data: number[], value = 0) => {
      const bytes = Uint8Array.of(1, frame[1], data.length, 0, 0, 0, 0, 0, ...data);
      new DataView(bytes.buffer).setUint32(4, value, true);
      return bytes;
    };
    const block = frame.slice(24);
    const isWhole = () => block.reduce((sum, byte) => sum ^ byte, CHECKSUM_SEED) === frame[4];
    switch (frame[1]) {
      case COMMAND.sync:
        return Array(8).fill(reply(OK, 0x20120707));
      case COMMAND.readRegister:
        return [reply(OK, REGISTERS[word(0)])];
      case COMMAND.memoryData:
        return [reply(isWhole() ? OK : INVALID)];
      case COMMAND.memoryEnd:
        return [reply(OK), encode("OHAI")];
      case COMMAND.changeRate:
        this.baudRate = word(0);
        return [reply(OK)];
      case COMMAND.flashBegin:
        this.#flashing = { offset: word(3), blocks: [] };
        return [reply(OK)];
      case COMMAND.flashData:
        this.#flashing.blocks[word(1)] = block;
        return [reply(isWhole() ? OK : INVALID)];
      case COMMAND.flashEnd:
        this.flash.set(inflateSync(concat(this.#flashing.blocks)), this.#flashing.offset);
        return [reply(OK)];
      case COMMAND.flashMd5: {
        const hash = createHash("md5").update(this.flash.subarray(word(0), word(0) + word(1)));
        return [reply([...hash.digest(), ...OK])];
      }
      case COMMAND.memoryBegin:
      case COMMAND.writeRegister:
        return [reply(OK)];
      default:
        return [reply(INVALID)];
    }
  }
}
