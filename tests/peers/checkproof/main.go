// Command checkproof verifies a tlog-proof with the transparency-dev libraries alone.
//
//	checkproof PROOF-FILE HEX-ENTRY LOG-VKEY WITNESS-VKEY...
//
// Every key must have signed the proof's checkpoint.
package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"

	"github.com/transparency-dev/formats/log"
	fnote "github.com/transparency-dev/formats/note"
	tlogproof "github.com/transparency-dev/formats/proof"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/note"
)

func main() {
	if err := check(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(args []string) error {
	if len(args) < 3 {
		return errors.New("usage: checkproof PROOF-FILE HEX-ENTRY LOG-VKEY WITNESS-VKEY")
	}
	text, err := os.ReadFile(args[0])
	if err != nil {
		return err
	}
	entry, err := hex.DecodeString(args[1])
	if err != nil {
		return err
	}
	var parsed tlogproof.TLogProof
	if err := parsed.Unmarshal(text); err != nil {
		return err
	}
	checkpoint, err := open(parsed.Checkpoint, args[2:])
	if err != nil {
		return err
	}
	var path [][]byte
	for _, hash := range parsed.Hashes {
		path = append(path, hash[:])
	}
	hasher := rfc6962.DefaultHasher
	return proof.VerifyInclusion(hasher, parsed.Index, checkpoint.Size, hasher.HashLeaf(entry), path, checkpoint.Hash)
}

func open(signed []byte, vkeys []string) (*log.Checkpoint, error) {
	var verifiers []note.Verifier
	for _, vkey := range vkeys {
		verifier, err := fnote.NewVerifier(vkey)
		if err != nil {
			return nil, err
		}
		verifiers = append(verifiers, verifier)
	}
	checkpoint, _, opened, err := log.ParseCheckpoint(signed, verifiers[0].Name(), verifiers[0], verifiers[1:]...)
	if err != nil {
		return nil, err
	}
	if len(opened.Sigs) != len(vkeys) {
		return nil, fmt.Errorf("%d of %d keys signed", len(opened.Sigs), len(vkeys))
	}
	return checkpoint, nil
}
