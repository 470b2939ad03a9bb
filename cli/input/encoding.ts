// Editors and PowerShell put a byte-order mark before text, and few devices expect one.

const MARKS = [
  { encoding: "UTF-8", bytes: [0xef, 0xbb, 0xbf] },
  // Before UTF-16LE, whose mark is the start of this one.
  { encoding: "UTF-32LE", bytes: [0xff, 0xfe, 0, 0] },
  { encoding: "UTF-32BE", bytes: [0, 0, 0xfe, 0xff] },
  { encoding: "UTF-16LE", bytes: [0xff, 0xfe] },
  { encoding: "UTF-16BE", bytes: [0xfe, 0xff] },
];

/** The encoding that a byte-order mark at the start of `head` names. */
export function markedEncoding(head: Uint8Array): string | undefined {
  return MARKS.find(({ bytes }) => bytes.every((byte, at) => head[at] === byte))?.encoding;
}

/** Whether more bytes could change what `markedEncoding` gives. */
export function mayBeMark(head: Uint8Array): boolean {
  return MARKS.some(({ bytes }) =>
    head.length < bytes.length && head.every((byte, at) => bytes[at] === byte)
  );
}

/** Passes bytes on unchanged, with a warning if they begin with a mark. */
export async function* warnOfMark(
  chunks: AsyncIterable<Uint8Array>,
  warn: (warning: string) => Promise<void>,
): AsyncGenerator<Uint8Array> {
  let first = true;
  for await (const chunk of chunks) {
    const encoding = first && markedEncoding(chunk);
    first = false;
    if (encoding) await warn(`starts with a ${encoding} byte-order mark, and is sent as it is`);
    yield chunk;
  }
}
