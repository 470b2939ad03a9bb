// The plot's parts: reading lines, keeping them, and drawing them.

import {
  assert,
  assertEquals,
  assertFalse,
  assertLess,
  assertLessOrEqual,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import * as fc from "fast-check";
import { formatNumber, rowAxis, valueAxis } from "../../cli/plot/geometry.ts";
import { History } from "../../cli/plot/history.ts";
import { parseLine } from "../../cli/plot/parse.ts";
import { svgChart } from "../../cli/plot/svg_chart.ts";
import { textChart } from "../../cli/plot/text_chart.ts";
import { widthOf } from "../../cli/terminal/size.ts";

function chartOf(lines: Iterable<string>, window = 500) {
  const history = new History(window);
  for (const line of lines) history.addLine(line);
  return history.chart();
}

const valuesOf = (chart) => Object.fromEntries(chart.series.map((s) => [s.name, [...s.values]]));
const parsed = (line: string) => parseLine(line)?.map(({ label, value }) => `${label}=${value}`);
const plain = (columns: number, rows: number) => ({ columns, rows, coloured: false });

Deno.test("the plotter's forms of line are read", () => {
  for (
    const line of [
      "1 -2.5 3e2",
      "1,-2.5,300,",
      " 1\t-2.50 , +300. ",
      "(1, -2.5, 300)",
      "1;-2.5;300",
    ]
  ) {
    assertEquals(parsed(line), ["=1", "=-2.5", "=300"], line);
  }
  for (const line of ["temp:21.5,rh:40", "temp: 21.5 rh : 40", "temp:21.5\trh:40,"]) {
    assertEquals(parsed(line), ["temp=21.5", "rh=40"], line);
  }
  assertEquals(parsed("nan,,ovf,a:-inf,1e999"), ["=NaN", "=NaN", "=NaN", "a=NaN", "=NaN"]);
});

Deno.test("a line with anything else in it gives no values", () => {
  const lines =
    "|,,|ready|Free heap: 2000|12:30:45|1.2.3|2024-01-02|21.5C|0x10|a:|1,5;2,5|1 2 x|info";
  for (const line of lines.split("|")) assertEquals(parseLine(line), undefined, line);
});

const finite = fc.double({ min: -1e300, max: 1e300, noNaN: true }).map((value) => value + 0);

Deno.test("any labels and numbers are read back as they were printed", () => {
  const label = fc.oneof(fc.constant(""), fc.stringMatching(/^[a-zé_<&][\w./%°-]{0,8}$/));
  const readings = fc.array(fc.record({ label, value: finite }, { noNullPrototype: true }), {
    minLength: 1,
  });
  fc.assert(
    fc.property(readings, fc.constantFrom(" ", ",", "\t", ", ", "  "), (sent, separator) => {
      const fields = sent.map(({ label, value }) => label ? `${label}:${value}` : `${value}`);
      assertEquals(parseLine(fields.join(separator)), sent);
    }),
    { seed: 16, numRuns: 1000 },
  );
});

Deno.test("any lines make a chart that fits any size, in which the device's text stays text", () => {
  const word = fc.oneof(
    fc.double().map(String),
    fc.integer({ min: -9, max: 9 }).map(String),
    fc.tuple(fc.string({ unit: "binary", maxLength: 30 }), fc.double()).map((pair) =>
      pair.join(":")
    ),
    fc.constantFrom("<script>:1", "&x:2", "\x1b]0\x07:3", "温度:4", "\uffff:5", "\u202e", "]]>"),
  );
  const lines = fc.array(fc.array(word, { maxLength: 4 }).map((words) => words.join(" ")), {
    size: "medium",
  });
  const size = fc.tuple(fc.integer({ min: 1, max: 120 }), fc.integer({ min: 0, max: 40 }));
  fc.assert(
    fc.property(lines, size, (sent, [columns, rows]) => {
      const chart = chartOf(sent, 20);
      const drawn = textChart(chart, plain(columns, rows));
      assertLessOrEqual(drawn.length, rows);
      for (const line of drawn) assertLessOrEqual(widthOf(line), columns, line);
      assertFalse(/\p{Cc}|\p{Bidi_Control}/u.test(drawn.join("")));
      const text = svgChart(chart).replace(
        /<\/?(?:svg|rect|path|text)\b[^<>]*>|&#\d+;|\n/g,
        (tag) => {
          assertFalse(/NaN|Infinity|undefined/.test(tag), tag);
          return "";
        },
      );
      assertFalse(/[<>&\p{Cc}\p{Cs}\ufffe\uffff]/u.test(text), text);
    }),
    { seed: 16, numRuns: 300 },
  );
});

Deno.test("the axis holds any values, between ticks whose labels differ", () => {
  const near = fc.tuple(finite, fc.integer({ min: 1, max: 17 })).map((
    [v, n],
  ) => [v, v * (1 - 10 ** -n)]);
  const values = fc.oneof(fc.array(finite, { minLength: 1, maxLength: 3 }), near);
  fc.assert(
    fc.property(
      values,
      fc.integer({ min: 3, max: 60 }),
      fc.constantFrom(valueAxis, rowAxis),
      (sent, most, axisOf) => {
        const { low, high, ticks } = axisOf(chartOf(sent.map(String)), most);
        const rounding = (high - low) / 1000;
        assert(sent.every((value) => value >= low - rounding && value <= high + rounding));
        assert(ticks.length >= 2 && ticks.length <= most + 1);
        assertEquals(new Set(ticks.map(formatNumber)).size, ticks.length);
      },
    ),
    { seed: 16, numRuns: 2000 },
  );
});

Deno.test("a chart has a legend, both axes, and the other lines beneath", () => {
  const lines = ["booting", "up:0 flat:1", "up:2 flat:1", "\x1b[32mup:4 flat:1\x1b[0m"];
  assertEquals(textChart(chartOf(lines), plain(32, 9)), [
    "A up: 4         B flat: 1",
    "   4 ┤                      ⢀⣀⠤A",
    "     │                ⢀⣀⠤⠔⠒⠉⠁",
    "   2 ┤          ⢀⣀⠤⠔⠒⠉⠁",
    "     │⠤⠤⠤⠤⣤⡤⠤⠴⠶⠭⠥⠤⠤⠤⠤⠤⠤⠤⠤⠤⠤⠤⠤⠤⠤B",
    "   0 ┤⠤⠒⠊⠉",
    "     └┬───────────┬───────────┬",
    "      1           2           3",
    "booting",
  ]);
});

Deno.test("one spike among many samples shows", () => {
  const lines = Array.from({ length: 5000 }, (_, at) => at === 2345 ? "100" : "0");
  assertMatch(textChart(chartOf(lines, 5000), plain(40, 10))[1], /^ +100 ┤ +[⠁-⣿]+$/);
});

Deno.test("labels on lines of their own are joined, and a missing number breaks the curve", () => {
  const svg = svgChart(chartOf(["a:1", "b:1", "a:2", "b:nan", "a:3", "b:3"]));
  const curves = svg.split("\n").filter((line) => line.includes('stroke-width="1.5"'));
  assertEquals(curves.map((curve) => curve.match(/M/g)!.length), [1, 2]);
});

Deno.test("only the window's samples and series are kept", () => {
  assertEquals(valuesOf(chartOf(["old:1", "n:2", "n:3", "n:4", "n:5 n:6"], 3)), {
    "n": [3, 4, 5],
    "n 2": [Infinity, Infinity, 6],
  });
  const endless = Array.from({ length: 20_000 }, (_, at) => [`s${at}:1`, `note ${at}`]).flat();
  const chart = chartOf(endless, 100);
  assertEquals([chart.first, chart.last, chart.notes.length], [19_901, 20_000, 4]);
  assertLessOrEqual(chart.series.length, 16);
  assertLess(svgChart(chart).length, 10_000);
  assertStringIncludes(chartOf(["1 ".repeat(17)]).notes[0], "Only 16 series");
});

Deno.test("a first line that was caught half way is dropped", () => {
  for (const half of ["mp:1,rh:2", "1,rh:2", "h:2", "2"]) {
    assertEquals(valuesOf(chartOf([half, "temp:3,rh:4"])), { temp: [3], rh: [4] }, half);
  }
  assertEquals(valuesOf(chartOf(["9", "1,2"])), { "value 1": [1], "value 2": [2] });
  assertEquals(chartOf(["temp:1", "rh:2"]).series.length, 2);
  assertEquals(valuesOf(chartOf(["1", "2"])), { "value 1": [1, 2] });
});
