// What a server must check of a client's certificate beyond what Deno's `node:tls` does.

import type { PeerCertificate, TLSSocket } from "node:tls";

/** The DER tag of a certificate's version, which X.509 v1 leaves out. */
const VERSION_TAG = 0xa0;

/** For each list of authorities, the fingerprints that have passed a full handshake against it. */
const verified = new Map<string, Set<string>>();

/** Where the contents of the DER value at `at` begin. */
function contentsOf(der: Uint8Array, at: number): number {
  const length = der[at + 1];
  return at + 2 + (length > 0x7f ? length & 0x7f : 0);
}

function faultOf(certificate: PeerCertificate): string | undefined {
  const { raw, valid_from: from, valid_to: to } = certificate;
  // Of a certificate that is itself in `caCerts`, Deno checks no dates. If it is v1, Deno does not
  // even check that the client has its key.
  if (raw[contentsOf(raw, contentsOf(raw, 0))] !== VERSION_TAG) return "it is X.509 v1";
  const now = Date.now();
  if (!(Date.parse(from) <= now && now <= Date.parse(to))) return "it is expired or not yet valid";
}

/** The error for a client that is not to be trusted. */
export function refusal(reason: string): Error {
  return new Deno.errors.InvalidData(`the client's certificate was refused: ${reason}`);
}

/** Gives the certificate of a client whose handshake is done, or throws if it is not to be trusted. */
export function verifyClient(socket: TLSSocket, caCerts: readonly string[]): PeerCertificate {
  if (!socket.authorized) throw refusal(String(socket.authorizationError));
  const certificate = socket.getPeerCertificate();
  const fault = faultOf(certificate);
  if (fault) throw refusal(fault);

  const authorities = caCerts.join("\n");
  const known = verified.get(authorities) ?? new Set();
  // A resumed session is not verified again, and every server in a thread honours the others' tickets.
  if (socket.isSessionReused() && !known.has(certificate.fingerprint256)) {
    throw refusal("it resumed a session that was not verified against tls.caCerts");
  }
  verified.set(authorities, known.add(certificate.fingerprint256));
  return certificate;
}
