import { Library } from "../library.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { struct } from "../struct.ts";

export const CAPABILITIES = { _LINUX_CAPABILITY_VERSION_3: 0x20080522, CAP_SYS_ADMIN: 21 };

/** `struct __user_cap_header_struct`. A `pid` of 0 is the calling thread. */
export const CapHeader = struct({ version: "u32", pid: "i32" });

/** `struct __user_cap_data_struct`, for 32 capabilities. The calls take two of them. */
export const CapData = struct({ effective: "u32", permitted: "u32", inheritable: "u32" });

// int capget(cap_user_header_t header, cap_user_data_t data), and capset likewise
const access = { parameters: ["buffer", "buffer"], result: "i32" } as const;
const library = new Library(LIBC, { capget: access, capset: access });

/** Makes `call` with `capability` off for this thread. If that cannot be done, it makes no call. */
export function withoutCapability<T>(capability: number, call: () => T): T | undefined {
  using owned = new DisposableStack();
  owned.use(library.hold());
  const { capget, capset } = library.symbols;
  const header = CapHeader.create();
  header.version = CAPABILITIES._LINUX_CAPABILITY_VERSION_3;
  const before = new Uint8Array(2 * CapData.size);
  if (capget(header.bytes, before) < 0) return undefined;
  if (CapData.view(before).effective & 1 << capability) {
    const reduced = before.slice();
    CapData.view(reduced).effective &= ~(1 << capability);
    if (capset(header.bytes, reduced) < 0) return undefined;
    owned.defer(() => void capset(header.bytes, before));
  }
  return call();
}
