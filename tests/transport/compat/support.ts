import { assertEquals, assertRejects } from "@std/assert";

/** Asserts that `call` rejects with a DOMException of this name, and gives it. */
export async function assertDomError(call: () => Promise<unknown>, name: string, words = "") {
  const error = await assertRejects(call, DOMException, words);
  assertEquals(error.name, name);
  return error;
}

/** The URL of the entry point that registers Proactor. */
export const REGISTER = import.meta.resolve("../../../transport/compat/register/mod.ts");
/** The permissions that the manual gives for it. */
export const REGISTER_FLAGS = ["--allow-ffi", "--allow-env"];
