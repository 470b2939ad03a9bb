/** What a terminal acts on, what reorders the text around it, and halves of characters. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

function hex(code: number, digits: number): string {
  return code.toString(16).padStart(digits, "0");
}

export function hexByte(byte: number): string {
  return hex(byte, 2);
}

/** Makes text safe to show, as `\x1b` or `\u202e`. `style` dresses each escape. */
export function escapeText(text: string, style: (escape: string) => string = String): string {
  return text.replace(UNSAFE, (char) => {
    const code = char.charCodeAt(0);
    // These lone surrogates stand for bytes that were not UTF-8.
    const isByte = code < 0x80 || code >= 0xdc80 && code <= 0xdcff;
    return style(isByte ? `\\x${hexByte(code & 0xff)}` : `\\u${hex(code, 4)}`);
  });
}

/** JSON that is safe to show and parses to the same value. Plain JSON lets C1 and bidi through. */
export function safeJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent)
    .replace(UNSAFE, (char) => char === "\n" ? char : `\\u${hex(char.charCodeAt(0), 4)}`);
}
