export { createConnection, createUnixConnection, openConnection } from "./connect.ts";
export { createDatagramEndpoint } from "./udp/endpoint.ts";
export { createServer, createUnixServer, startServer } from "./serve.ts";
export type * from "./types.ts";
