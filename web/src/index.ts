/** The public interface, for Node.js and browsers. docs/web.md shows how to use it. */

export type { Anchor, ChainOptions, Finality } from "./chain/contract.js";
export { Client, type ClientOptions, Refusal } from "./client/client.js";
export { type ExportedPackage, type ExportOptions, exportPackage } from "./client/export.js";
export type { DigestReceipt, EventPage, EventQuery, EventReceipt, NewEvent, StreamPage } from "./client/replies.js";
export type { Json } from "./encoding/json.js";
export { exitStatus, Failure, type FailureCode, type FailureReport } from "./failure.js";
export type { LogEvent } from "./record/event.js";
export type { Snapshot } from "./record/snapshot.js";
export { type Policy, parsePolicy } from "./tlog/policy.js";
export type { PackageFiles } from "./verify/container.js";
export { type Evidence, verify } from "./verify/index.js";
export type { DigestPassed, EventsPassed, Failed, Finding, Verdict, VerifyOptions } from "./verify/verdict.js";
