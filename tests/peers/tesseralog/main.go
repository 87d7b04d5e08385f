// Command tesseralog is the benchmark's peer: a log on Tessera's POSIX driver, made as fast as we could.
//
// POST /add takes 32-byte entries, joined. Once a published checkpoint covers them, it answers with
// that checkpoint's size and then their indexes, one a line.
package main

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/storage/posix"
	badger "github.com/transparency-dev/tessera/storage/posix/antispam"
	"golang.org/x/mod/sumdb/note"
)

const (
	entryBytes = 32
	// The least that the POSIX driver takes.
	checkpointInterval = 100 * time.Millisecond
	// Badger is filled in the background. It may lag so far that it never slows a run by refusing writes.
	indexLag = 1 << 24
)

var (
	directory  = flag.String("dir", "", "where the log and its verifier key go")
	batchSize  = flag.Uint("batch_size", 256, "the most entries sequenced at once")
	batchAge   = flag.Duration("batch_age", time.Millisecond, "how long an entry waits for others")
	pollPeriod = flag.Duration("poll", time.Millisecond, "how often the checkpoint is read while a writer waits")
	gcPercent  = flag.Int("gc", 100, "GOGC: more spends memory to spare the collector")
	persistent = flag.Bool("persistent", true, "de-duplicate against the whole log, not only against recent entries")
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func open(ctx context.Context) (*tessera.Appender, tessera.LogReader, error) {
	secret, public, err := note.GenerateKey(rand.Reader, "tessera.example/log")
	if err != nil {
		return nil, nil, err
	}
	if err := os.WriteFile(filepath.Join(*directory, "vkey"), []byte(public), 0o600); err != nil {
		return nil, nil, err
	}
	var index tessera.Antispam
	if *persistent {
		options := badger.AntispamOpts{PushbackThreshold: indexLag}
		index = must(badger.NewAntispam(ctx, filepath.Join(*directory, "index"), options))
	}
	options := tessera.NewAppendOptions().
		WithCheckpointSigner(must(note.NewSigner(secret))).
		WithCheckpointInterval(checkpointInterval).
		WithBatching(*batchSize, *batchAge).
		WithAntispam(tessera.DefaultAntispamInMemorySize, index)
	driver := must(posix.New(ctx, posix.Config{Path: filepath.Join(*directory, "log")}))
	appender, _, reader, err := tessera.NewAppender(ctx, driver, options)
	return appender, reader, err
}

func add(ctx context.Context, appender *tessera.Appender, published *watcher) http.HandlerFunc {
	return func(writer http.ResponseWriter, request *http.Request) {
		body := make([]byte, max(request.ContentLength, 0))
		if _, err := io.ReadFull(request.Body, body); err != nil || len(body)%entryBytes != 0 {
			http.Error(writer, "send whole entries", http.StatusBadRequest)
			return
		}
		futures := make([]tessera.IndexFuture, 0, len(body)/entryBytes)
		for start := 0; start < len(body); start += entryBytes {
			futures = append(futures, appender.Add(ctx, tessera.NewEntry(body[start:start+entryBytes])))
		}
		var indexes []byte
		var last uint64
		for _, future := range futures {
			placed, err := future()
			if err != nil {
				http.Error(writer, err.Error(), http.StatusServiceUnavailable)
				return
			}
			last = max(last, placed.Index)
			indexes = strconv.AppendUint(append(indexes, '\n'), placed.Index, 10)
		}
		reply := append(strconv.AppendUint(nil, published.covering(last), 10), indexes...)
		writer.Header().Set("Content-Type", "text/plain")
		writer.Header().Set("Content-Length", strconv.Itoa(len(reply)))
		_, _ = writer.Write(reply)
	}
}

func main() {
	flag.Parse()
	debug.SetGCPercent(*gcPercent)
	ctx := context.Background()
	appender, reader, err := open(ctx)
	if err != nil {
		log.Fatal(err)
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Printf("listening on http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, add(ctx, appender, watch(ctx, reader, *pollPeriod))))
}
