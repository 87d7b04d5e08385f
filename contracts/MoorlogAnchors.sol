// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

/// @title The anchors of one Moorlog log
/// @notice Keeps a list of Merkle tree heads that can only grow. Each must be proven to extend the
/// one before, so not even the holder of every key can anchor a fork. Nothing can change a past anchor.
contract MoorlogAnchors {
    /// @dev An event's index is below `size` exactly when it was recorded before `through` (Unix seconds).
    struct Anchor {
        uint64 through;
        uint64 size;
        uint64 blockNumber;
        uint64 blockTime;
        bytes32 root;
        bytes32 statement;
    }

    struct Deployment {
        address deployer;
        address firstOwner;
        address firstPoster;
    }

    /// @notice The SHA-256 of the log's origin.
    /// @dev In storage, not `immutable`, so that every deployment has the same code for verifiers to compare.
    bytes32 public originHash;
    /// @notice May replace the poster, and nothing else.
    address public owner;
    /// @notice Becomes the owner by accepting.
    address public pendingOwner;
    /// @notice The only account that may anchor.
    address public poster;

    Anchor[] private list;

    /// @notice What a verifier needs to derive this address, which shows that the list began empty.
    Deployment public deployment;

    /// @notice An anchor was appended.
    /// @param number Its place in the list, from 0.
    /// @param through The time that it covers the log up to.
    /// @param size The tree's size.
    /// @param root The tree's root.
    event Anchored(uint256 indexed number, uint64 through, uint64 size, bytes32 root);
    /// @notice The poster was set.
    /// @param poster The new poster.
    event PosterChanged(address indexed poster);
    /// @notice The owner was set.
    /// @param owner The new owner.
    event OwnerChanged(address indexed owner);

    error NotPoster();
    error NotOwner();
    error NotPendingOwner();
    error WrongNumber();
    error TimeNotRising();
    error TimeInFuture();
    error NotAnExtension();
    error NotADate();
    error NotAnchored();

    modifier onlyOwner() {
        if (msg.sender != owner) revert NotOwner();
        _;
    }

    constructor(bytes32 logOriginHash, address firstOwner, address firstPoster) {
        originHash = logOriginHash;
        owner = firstOwner;
        poster = firstPoster;
        deployment = Deployment(msg.sender, firstOwner, firstPoster);
        emit OwnerChanged(firstOwner);
        emit PosterChanged(firstPoster);
    }

    /// @notice Appends an anchor.
    /// @param number How many anchors the caller expects to find, so that a delayed call cannot skip a day.
    /// @param through Later than the last anchor's, and not in the future.
    /// @param size The tree's size.
    /// @param root The tree's root.
    /// @param statement The digest of the checkpoint's statement.
    /// @param proof The RFC 6962 consistency proof from the last anchor.
    function anchor(uint256 number, uint64 through, uint64 size, bytes32 root, bytes32 statement, bytes32[] calldata proof) external {
        if (msg.sender != poster) revert NotPoster();
        if (number != list.length) revert WrongNumber();
        if (through > block.timestamp) revert TimeInFuture();
        if (number == 0) {
            if (size == 0 || proof.length != 0) revert NotAnExtension();
        } else {
            Anchor storage last = list[number - 1];
            if (through <= last.through) revert TimeNotRising();
            if (!isConsistent(last.size, last.root, size, root, proof)) revert NotAnExtension();
        }
        list.push(Anchor(through, size, uint64(block.number), uint64(block.timestamp), root, statement));
        emit Anchored(number, through, size, root);
    }

    /// @notice Replaces the poster. The zero address stops all anchoring.
    /// @param newPoster The account that anchors from now on.
    function setPoster(address newPoster) external onlyOwner {
        poster = newPoster;
        emit PosterChanged(newPoster);
    }

    /// @notice Offers ownership, which moves only when it is accepted.
    /// @param newOwner The account that may accept.
    function transferOwnership(address newOwner) external onlyOwner {
        pendingOwner = newOwner;
    }

    /// @notice Takes the ownership that was offered to the caller.
    function acceptOwnership() external {
        if (msg.sender != pendingOwner) revert NotPendingOwner();
        owner = msg.sender;
        delete pendingOwner;
        emit OwnerChanged(msg.sender);
    }

    /// @notice Counts the anchors.
    /// @return The length of the list.
    function count() external view returns (uint256) {
        return list.length;
    }

    /// @notice Reads a part of the list.
    /// @param first The number of the first anchor wanted.
    /// @param limit The most anchors wanted.
    /// @return page The anchors, oldest first.
    function anchors(uint256 first, uint256 limit) external view returns (Anchor[] memory page) {
        uint256 left = first < list.length ? list.length - first : 0;
        page = new Anchor[](left < limit ? left : limit);
        for (uint256 i = 0; i < page.length; ++i) page[i] = list[first + i];
    }

    /// @notice Answers "what was the root on this day?".
    /// @param year From 1970.
    /// @param month From 1.
    /// @param day From 1.
    /// @return The first anchor that covers the whole of that UTC day.
    function anchorOn(uint16 year, uint8 month, uint8 day) external view returns (Anchor memory) {
        uint256 dayEnd = (daysSinceEpoch(year, month, day) + 1) * 1 days;
        uint256 low = 0;
        uint256 high = list.length;
        while (low < high) {
            uint256 middle = (low + high) / 2;
            if (list[middle].through < dayEnd) low = middle + 1;
            else high = middle;
        }
        if (low == list.length) revert NotAnchored();
        return list[low];
    }

    /// @notice Checks an RFC 6962 consistency proof.
    /// @param oldSize Not zero: no proof speaks of the empty tree.
    /// @param oldRoot The older tree's root.
    /// @param newSize The newer tree's size.
    /// @param newRoot The newer tree's root.
    /// @param proof The hashes, in the order of the RFC.
    /// @return Whether the older tree is a prefix of the newer.
    function isConsistent(uint256 oldSize, bytes32 oldRoot, uint256 newSize, bytes32 newRoot, bytes32[] calldata proof) public pure returns (bool) {
        if (oldSize == 0 || oldSize > newSize) return false;
        if (oldSize == newSize) return proof.length == 0 && oldRoot == newRoot;
        if (proof.length == 0) return false;

        // Climb from the old tree's last complete subtree. `node` is its place in its row, and `end` that row's last place.
        uint256 node = oldSize - 1;
        uint256 end = newSize - 1;
        while (node & 1 == 1) (node, end) = (node >> 1, end >> 1);
        // The proof omits that subtree when it is the whole old tree.
        uint256 used = node == 0 ? 0 : 1;
        bytes32 oldHash = node == 0 ? oldRoot : proof[0];
        bytes32 newHash = oldHash;
        for (; end != 0; (node, end) = (node >> 1, end >> 1)) {
            if (node & 1 == 0 && node == end) continue;
            if (used == proof.length) return false;
            bytes32 sibling = proof[used];
            ++used;
            if (node & 1 == 1) {
                oldHash = nodeHash(sibling, oldHash);
                newHash = nodeHash(sibling, newHash);
            } else {
                newHash = nodeHash(newHash, sibling);
            }
        }
        return used == proof.length && oldHash == oldRoot && newHash == newRoot;
    }

    function nodeHash(bytes32 left, bytes32 right) private pure returns (bytes32) {
        return sha256(abi.encodePacked(bytes1(0x01), left, right));
    }

    function daysSinceEpoch(uint256 year, uint256 month, uint256 day) private pure returns (uint256 total) {
        if (year < 1970 || month == 0 || month > 12 || day == 0 || day > monthLength(year, month)) revert NotADate();
        total = (year - 1970) * 365 + leapYearsThrough(year - 1) - leapYearsThrough(1969) + day - 1;
        for (uint256 earlier = 1; earlier < month; ++earlier) total += monthLength(year, earlier);
    }

    function monthLength(uint256 year, uint256 month) private pure returns (uint256) {
        if (month == 2) return 28 + leapYearsThrough(year) - leapYearsThrough(year - 1);
        return month == 4 || month == 6 || month == 9 || month == 11 ? 30 : 31;
    }

    function leapYearsThrough(uint256 year) private pure returns (uint256) {
        return year / 4 - year / 100 + year / 400;
    }
}
