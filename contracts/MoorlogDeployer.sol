// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {MoorlogAnchors} from "./MoorlogAnchors.sol";

/// @title Creates one log's contract, and does nothing after that
/// @notice Other code could fill a contract with old anchors and then leave the same runtime code behind.
/// An address from CREATE2 commits to the code that made it, so verifiers can rule that out.
contract MoorlogDeployer {
    constructor(bytes32 logOriginHash, address firstOwner, address firstPoster) {
        new MoorlogAnchors{salt: 0}(logOriginHash, firstOwner, firstPoster);
    }
}
