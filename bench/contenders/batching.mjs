await import("./protocol.mjs?batchMs=10");
