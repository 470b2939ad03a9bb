import { show } from "../../loop/base/checks.ts";
import { toError } from "../../loop/base/errors.ts";

/** The bytes of a line such as `01 03 ff`, `0103FF` or `0x01, 0x03`. Throws for anything else. */
export function parseHex(line: string): Uint8Array {
  const words = line.split(/[\s,:;-]+/).filter(Boolean).map((word) => {
    const digits = word.replace(/^0x|\\x/gi, "");
    if (/^(?:[\da-f]{2})+$|^[\da-f]$/i.test(digits)) return digits.padStart(2, "0");
    const fault = /^[\da-f]+$/i.test(digits) ? "has an odd number of digits" : "is not hex";
    throw new Error(`${show(word)} ${fault}. Write bytes as 01 03 ff`);
  });
  return Uint8Array.from(words.join("").match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

/** The bytes of each line in turn. */
export async function* fromHexLines(
  lines: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Uint8Array> {
  let number = 0;
  for await (const line of lines) {
    number++;
    let bytes: Uint8Array;
    try {
      bytes = parseHex(new TextDecoder().decode(line));
    } catch (cause) {
      throw new Error(`Cannot send line ${number} of ${name}: ${toError(cause).message}`, {
        cause,
      });
    }
    yield bytes;
  }
}
