import { Library } from "../library.ts";
import { LIBC } from "../posix/darwin_constants.ts";

export const MACH = {
  KERN_SUCCESS: 0,
  MACH_PORT_NULL: 0,
  MACH_RCV_MSG: 0x2,
  MACH_RCV_TIMEOUT: 0x100,
};

export const mach = new Library(LIBC, {
  // mach_msg_return_t mach_msg(mach_msg_header_t *message, mach_msg_option_t options,
  //   mach_msg_size_t sendSize, mach_msg_size_t capacity, mach_port_t from, mach_msg_timeout_t,
  //   mach_port_t notify)
  mach_msg: { parameters: ["buffer", "i32", "u32", "u32", "u32", "u32", "u32"], result: "u32" },
  // void mach_msg_destroy(mach_msg_header_t *message)
  mach_msg_destroy: { parameters: ["buffer"], result: "void" },
});
