/** The code in contracts/compiled/. A test holds the two together. */

import { keccak_256 } from "@noble/hashes/sha3.js";
import { fromHex, type Hex, toHex } from "../encoding/bytes.js";

/** The SHA-256 of runtime.hex. */
export const RUNTIME_HASH: Hex = "5f2e00311a170a73fb34dd1cd0d9e15bea472ae2fd1a1ad3563c6fcf3dec41b6";
/** What creation.hex has in front of runtime.hex. */
export const CONSTRUCTOR_CODE: Hex =
  "60806040523461015757604051601f61122838819003918201601f19168301916001600160401b03831184841017610143578084926060946040528339810103126101575780519061005f60406100586020840161015b565b920161015b565b5f92909255600180546001600160a01b039283166001600160a01b03199182168117909255600380549390941692168217909255604051606081018181106001600160401b038211176101435760409081523380835260208301859052918101839052600580546001600160a01b031990811690931790556006805483168517905560078054909216831790915551917fa2ea9883a321a3e97b8266c2b078bfeec6d50c711ed71f874a90d500ae2eaf365f80a27fc8e58d93859b6466df7c9579a3f0e3d009a93188a119c4100a636a5d653bc7a85f80a26110b890816101708239f35b634e487b7160e01b5f52604160045260245ffd5b5f80fd5b51906001600160a01b03821682036101575756fe";

/** By CREATE2, which no other constructor could match. The deployer and the arguments are 32-byte words. */
export function addressOf(deployer: Hex, runtime: Hex, constructorArguments: Hex): string {
  const keccak = (digits: Hex): Hex => toHex(keccak_256(fromHex(digits)));
  const creation = keccak(CONSTRUCTOR_CODE + runtime + constructorArguments);
  return `0x${keccak(`ff${deployer.slice(24)}${"00".repeat(32)}${creation}`).slice(24)}`;
}
