// Nothing here opens a connection: URLs are only parsed.

import { assert, assertEquals, assertLessOrEqual, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import {
  countUnescaped,
  escapeData,
  LONGEST_SUBNEGOTIATION,
  negotiation,
  subnegotiation,
  TelnetParser,
} from "../../../../../transport/serial/devices/remote/telnet.ts";
import { LONGEST_URL, parseUrl } from "../../../../../transport/serial/devices/url.ts";
import { concat } from "../../../../support/bytes.ts";

const SEEDED = { seed: 2217, numRuns: 1000 };

const byte = fc.oneof(fc.constantFrom(255, 255, 250, 240, 251, 253, 44, 13, 0), fc.nat(255));
const bytes = fc.array(byte, { maxLength: 200, size: "max" });
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

/** What the parser finds in `stream` when it comes in chunks of these sizes, data byte by byte. */
function parse(stream: Uint8Array, sizes = [Infinity]) {
  const found: unknown[] = [];
  const parser = new TelnetParser({
    data: (data) => found.push(...data),
    negotiation: (verb, option) => found.push({ verb, option }),
    subnegotiation: (option, payload) => found.push({ option, payload }),
  });
  for (let at = 0, i = 0; at < stream.length;) {
    parser.feed(stream.slice(at, at += sizes[i++ % sizes.length]));
  }
  return found;
}

Deno.test("telnet: data and commands come back as they were sent, however split", () => {
  const item = fc.oneof(
    bytes.map((data) => ({ wire: escapeData(Uint8Array.from(data)), found: data as unknown[] })),
    fc.tuple(fc.integer({ min: 251, max: 254 }), byte).map(([verb, option]) => ({
      wire: negotiation(verb, option),
      found: [{ verb, option }],
    })),
    fc.tuple(fc.nat(254), bytes).map(([option, payload]) => ({
      wire: subnegotiation(option, payload),
      found: [{ option, payload }],
    })),
    fc.integer({ min: 241, max: 249 }).map((code) => ({
      wire: Uint8Array.of(255, code),
      found: [],
    })),
  );
  fc.assert(
    fc.property(fc.array(item), cuts, (items, sizes) => {
      const stream = concat(items.map(({ wire }) => wire));
      assertEquals(parse(stream, sizes), items.flatMap<unknown>(({ found }) => found));
    }),
    SEEDED,
  );
});

Deno.test("telnet: noise parses the same however split, and data gets through after it", () => {
  // Ends whatever the noise began: the first byte a command, and the rest a subnegotiation.
  const tail = [241, 255, 240, 1, 2, 3];
  fc.assert(
    fc.property(bytes, cuts, (noise, sizes) => {
      const stream = Uint8Array.from([...noise, ...tail]);
      const whole = parse(stream);
      assertEquals(parse(stream, sizes), whole);
      assertEquals(whole.slice(-3), [1, 2, 3]);
    }),
    SEEDED,
  );
});

Deno.test("telnet: a subnegotiation is refused at the first byte past its limit", () => {
  const longest = subnegotiation(44, Array(LONGEST_SUBNEGOTIATION - 1).fill(255));
  assertEquals(parse(longest).length, 1);
  const endless = concat([longest.subarray(0, -2), Uint8Array.of(0)]);
  assertThrows(() => parse(endless), RangeError, "1024 bytes");
});

Deno.test("telnet: a write that is cut short counts the bytes that a server would get", () => {
  fc.assert(
    fc.property(bytes, fc.nat(400), (numbers, cut) => {
      const data = Uint8Array.from(numbers);
      assertEquals(countUnescaped(data, cut), parse(escapeData(data).subarray(0, cut)).length);
    }),
    SEEDED,
  );
});

Deno.test("URLs: hosts, ports and the timeout are read", () => {
  assertEquals(parseUrl("RFC2217://[::1]:2217/?replyTimeout=250"), {
    scheme: "rfc2217",
    server: { hostname: "::1", port: 2217, replyTimeoutMs: 250, answersControls: true },
  });
  assertEquals(parseUrl("socket://lab-1.example:80"), {
    scheme: "socket",
    server: { hostname: "lab-1.example", port: 80, replyTimeoutMs: 5000, answersControls: true },
  });
});

Deno.test("URLs: each mistake is named", () => {
  const shapes = ["h", "h:0", "h:65536", ":1", "u@h:1", "h:1/x", "h:1#x", "h\t:1", "h%00:1"];
  for (const rest of shapes) {
    assertThrows(() => parseUrl(`socket://${rest}`), TypeError, "socket://HOST:PORT");
  }
  assertThrows(() => parseUrl("rfc2217://h:1?timeout=3"), TypeError, 'mean "replyTimeout"');
  assertThrows(() => parseUrl("rfc2217://h:1?replyTimeout=0"), RangeError, "replyTimeout");
  assertThrows(() => parseUrl("rfc2217://h:1?replyTimeout=1s"), TypeError, "replyTimeout");
  assertThrows(() => parseUrl("loop://x"), TypeError, "loop://");
  assertThrows(() => parseUrl("spy://x"), Deno.errors.NotSupported, "rfc2217://");
  assertThrows(() => parseUrl(`socket://${"h".repeat(1e7)}:1`), RangeError, `${LONGEST_URL}`);
});

Deno.test("URLs: any text gives a sound address or a short, printable refusal", () => {
  const junk = fc.oneof(
    fc.constantFrom(..."@:/?#[]%&=\\ \n\0\x1b", "__proto__", "constructor", "replyTimeout=", "9"),
    fc.string({ unit: "binary", maxLength: 4 }),
  );
  const part = (...sound: string[]) =>
    fc.oneof({ arbitrary: fc.constantFrom(...sound), weight: 5 }, junk);
  const url = fc.tuple(
    part("rfc2217://", "socket://", "loop://"),
    part("host", "[::1]", "192.0.2.1"),
    part(":1", ":65535", ":65536"),
    part("", "/", "?", "?replyTimeout=5"),
    part(""),
  ).map((parts) => parts.join(""));
  const outcomes = { parsed: 0, refused: 0 };
  fc.assert(
    fc.property(url, (text) => {
      let parsed;
      try {
        parsed = parseUrl(text);
      } catch (error) {
        outcomes.refused++;
        const { message } = error as Error;
        assert(
          /^(The URL must|Unknown option|replyTimeout must|Cannot open)/.test(message),
          message,
        );
        assert(!/\p{Cc}/u.test(message));
        return assertLessOrEqual(message.length, 400);
      }
      if (!("server" in parsed)) return;
      outcomes.parsed++;
      const { hostname, port, replyTimeoutMs } = parsed.server;
      assert(/^[\w.:-]+$/.test(hostname) && port >= 1 && port <= 65535 && replyTimeoutMs >= 1);
    }),
    { ...SEEDED, numRuns: 5000 },
  );
  assert(outcomes.parsed > 500 && outcomes.refused > 500, Deno.inspect(outcomes));
});
