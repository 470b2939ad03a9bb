/** How many character cells there are. */
export interface Size {
  columns: number;
  rows: number;
}

export const USUAL_SIZE: Size = { columns: 80, rows: 24 };

const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/u;
const DOUBLE_WIDTH = /[\p{Emoji_Presentation}\p{sc=Han}\p{sc=Hangul}\u3000-\u33ff\uff01-\uff60]/u;

export function terminalSize(): Size {
  try {
    const { columns, rows } = Deno.consoleSize();
    return { columns: columns || USUAL_SIZE.columns, rows: rows || USUAL_SIZE.rows };
  } catch {
    // The terminal has gone, or has no size.
    return USUAL_SIZE;
  }
}

/** How many columns most terminals give to text that has no control characters. */
export function widthOf(text: string): number {
  let width = 0;
  for (const char of text) width += ZERO_WIDTH.test(char) ? 0 : DOUBLE_WIDTH.test(char) ? 2 : 1;
  return width;
}

/** Cuts text short with an ellipsis if it is wider than `columns`. */
export function clip(text: string, columns: number): string {
  let [kept, width] = ["", 0];
  for (const char of text) {
    width += widthOf(char);
    if (width > columns) return columns > 0 ? `${kept}…` : "";
    if (width < columns) kept += char;
  }
  return text;
}
