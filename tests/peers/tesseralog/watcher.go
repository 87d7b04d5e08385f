package main

import (
	"bytes"
	"context"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/transparency-dev/tessera"
	"golang.org/x/sys/unix"
)

// watcher does the job of Tessera's PublicationAwaiter, which wakes every waiting writer at every poll.
// This wakes them only for a new checkpoint.
type watcher struct {
	current atomic.Pointer[publication]
	wanted  chan struct{}
}

type publication struct {
	size       uint64
	superseded chan struct{}
}

func watch(ctx context.Context, reader tessera.LogReader, period time.Duration) *watcher {
	w := &watcher{wanted: make(chan struct{}, 1)}
	w.current.Store(&publication{superseded: make(chan struct{})})
	go func() {
		for range w.wanted {
			size := publishedSize(ctx, reader)
			for ; size == w.current.Load().size; size = publishedSize(ctx, reader) {
				// Go's own timers round up to a millisecond.
				pause := unix.NsecToTimeval(period.Nanoseconds())
				_, _ = unix.Select(0, nil, nil, nil, &pause)
			}
			close(w.current.Swap(&publication{size, make(chan struct{})}).superseded)
		}
	}()
	return w
}

func publishedSize(ctx context.Context, reader tessera.LogReader) uint64 {
	lines := bytes.SplitN(must(reader.ReadCheckpoint(ctx)), []byte("\n"), 3)
	return must(strconv.ParseUint(string(lines[1]), 10, 64))
}

// covering waits for a published checkpoint that holds this index, and gives its size.
func (w *watcher) covering(index uint64) uint64 {
	for {
		current := w.current.Load()
		if current.size > index {
			return current.size
		}
		select {
		case w.wanted <- struct{}{}:
		default:
		}
		<-current.superseded
	}
}
