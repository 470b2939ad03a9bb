// Prints each position that a GPS receiver reports in its NMEA sentences.
//
//   deno run --allow-ffi examples/gps.ts /dev/ttyUSB0

import { openSerial } from "@proactor/io";

/** The fields of a sentence such as `$GPGGA,…*47`, or none if its checksum is wrong. */
function fieldsOf(line: string): string[] {
  const [, body = "", checksum] = /\$([^$*]+)\*([\dA-F]{2})$/i.exec(line) ?? [];
  const sum = [...body].reduce((sum, char) => sum ^ char.charCodeAt(0), 0);
  return sum === parseInt(checksum, 16) ? body.split(",") : [];
}

/** NMEA writes 48° 7.038' as 4807.038. */
function degrees(field: string, hemisphere: string): string {
  const value = Math.trunc(Number(field) / 100) + Number(field) % 100 / 60;
  return (hemisphere === "S" || hemisphere === "W" ? -value : value).toFixed(5);
}

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi gps.ts PORT");
  Deno.exit(2);
}
await using port = await openSerial(Deno.args[0], { baudRate: 9600 });

for await (const line of port.lines()) {
  const [type, , latitude, northSouth, longitude, eastWest, quality, satellites] = fieldsOf(line);
  if (!type?.endsWith("GGA")) continue;
  const position = `${degrees(latitude, northSouth)}, ${degrees(longitude, eastWest)}`;
  console.log(Number(quality) ? `${position} from ${Number(satellites)} satellites` : "No fix yet");
}
