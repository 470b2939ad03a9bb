import { escapeText } from "../escape.ts";
import { withoutSequences } from "../terminal/sequences.ts";
import { clip } from "../terminal/size.ts";
import { isFragment, parseLine, type Reading } from "./parse.ts";

export const MOST_SERIES = 16;
const MOST_NOTES = 4;
const LONGEST_NAME = 24;
const LONGEST_NOTE = 500;

/** In a series' values: that line had nothing for this series, so its neighbours are joined. */
export const ABSENT = Infinity;

/** One curve of the chart. */
export interface Series {
  /** Safe to show. */
  name: string;
  /** From 0 to `MOST_SERIES - 1`, and the same for as long as the series is on the chart. */
  colour: number;
  /** One for each sample, oldest first. NaN breaks the curve. */
  values: Float64Array;
  latest: number;
}

/** What there is to draw at one moment. */
export interface Chart {
  /** The numbers of the oldest and the newest sample. The run's first is 1. */
  first: number;
  last: number;
  series: Series[];
  /** The latest lines that were not numbers, safe to show. */
  notes: string[];
}

/** A series whose `values` are a ring. */
interface Track extends Series {
  lastSample: number;
}

/** The latest lines that a device sent, in memory of a fixed size. */
export class History {
  /** Grows with every change, so that a chart is only drawn when it would differ. */
  version = 0;

  readonly #window: number;
  readonly #tracks = new Map<string, Track>();
  #notes: string[] = [];
  #count = 0;
  #firstLine: Reading[] | undefined;
  #hasOverflowed = false;

  /** Keeps `window` samples, of which each line of numbers is one. */
  constructor(window: number) {
    this.#window = window;
  }

  addLine(line: string): void {
    const text = withoutSequences(line);
    const readings = parseLine(text);
    if (!readings) return this.addNote(text);
    const isFirst = this.version === 0;
    // Half a label would stay in the legend, and values that moved left would make a spike.
    if (this.#firstLine && isFragment(this.#firstLine, readings)) this.clear();
    this.#firstLine = isFirst ? readings : undefined;
    this.#addSample(readings);
  }

  addNote(text: string): void {
    if (text.trim() === "") return;
    this.#notes = [...this.#notes.slice(1 - MOST_NOTES), text.slice(0, LONGEST_NOTE)];
    this.version++;
  }

  /** Forgets the samples. */
  clear(): void {
    this.#tracks.clear();
    this.#count = 0;
    this.version++;
  }

  /** A copy, which later lines do not change. */
  chart(): Chart {
    const length = Math.min(this.#count, this.#window);
    const oldest = (this.#count - length) % this.#window;
    const series = [...this.#tracks.values()].map(({ name, colour, latest, values: ring }) => {
      const values = new Float64Array(length);
      values.set(ring.subarray(oldest, length));
      values.set(ring.subarray(0, oldest), length - oldest);
      return { name, colour, latest, values };
    });
    const notes = this.#notes.map((note) => escapeText(note.toWellFormed().replaceAll("\t", " ")));
    return { first: this.#count - length + 1, last: this.#count, series, notes };
  }

  #addSample(readings: readonly Reading[]): void {
    const slot = this.#count++ % this.#window;
    for (const { values } of this.#tracks.values()) values[slot] = ABSENT;
    const seen = new Map<string, number>();
    for (const [at, { label, value }] of readings.entries()) {
      // A label that a line repeats names another series each time.
      const times = (seen.get(label) ?? 0) + 1;
      seen.set(label, times);
      const track = this.#track(
        !label ? `value ${at + 1}` : times > 1 ? `${label} ${times}` : label,
      );
      if (!track) continue;
      track.values[slot] = track.latest = value;
      track.lastSample = this.#count;
    }
    for (const [name, { lastSample }] of this.#tracks) {
      if (lastSample <= this.#count - this.#window) this.#tracks.delete(name);
    }
    this.version++;
  }

  #track(name: string): Track | undefined {
    if (this.#tracks.has(name)) return this.#tracks.get(name);
    if (this.#tracks.size === MOST_SERIES) {
      if (!this.#hasOverflowed) this.addNote(`--- Only ${MOST_SERIES} series are drawn`);
      this.#hasOverflowed = true;
      return undefined;
    }
    const taken = new Set([...this.#tracks.values()].map(({ colour }) => colour));
    let colour = 0;
    while (taken.has(colour)) colour++;
    const values = new Float64Array(this.#window).fill(ABSENT);
    const shown = clip(escapeText(name), LONGEST_NAME);
    const track = { name: shown, colour, values, latest: NaN, lastSample: 0 };
    this.#tracks.set(name, track);
    return track;
  }
}
