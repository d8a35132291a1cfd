package stream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	fastjson "github.com/segmentio/encoding/json"
)

const (
	// These hold about 2 million decisions on disk, and 130,000 in memory.
	spoolBytes  = 1 << 30
	memoryBytes = 64 << 20
	// diskPatience is how long a caller waits for a disk that hangs.
	diskPatience = 50 * time.Millisecond
	outboxLinger = 250 * time.Millisecond
	outboxRetry  = 500 * time.Millisecond
	// A segment's name is its number. The extension gives its format.
	segmentName = "%016d.v1.jsonl"
)

// ErrOutboxFull means that the server has been away for so long that an event had to be dropped.
var ErrOutboxFull = errors.New("the outbox is full")

// An Outbox stores events for callers who cannot wait for the server. Each is written to a file before Add returns, so
// it outlives the process, and is sent at least once. If the disk is full, events are held in memory instead.
type Outbox[E any] struct {
	stream       *Stream
	subject, dir string
	filled       chan struct{}
	// held counts all bytes not yet sent, and inMemory those of them that are not in a file.
	held, inMemory atomic.Int64

	flushing chan struct{}
	mu       sync.Mutex
	closed   []*segment // oldest first
	open     *segment
	next     int
}

// A segment becomes one message: the whole lines of its file, and then those that could not be written there.
type segment struct {
	path      string
	file      *os.File
	unwritten []byte
	size      int
	synced    bool
}

// NewOutbox takes over what an earlier process left in dir. Nothing is sent until Run or Flush.
func NewOutbox[E any](s *Stream, subject, dir string) (*Outbox[E], error) {
	o := &Outbox[E]{stream: s, subject: subject, dir: dir, filled: make(chan struct{}, 1), flushing: make(chan struct{}, 1)}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		var number int
		_, nameErr := fmt.Sscanf(entry.Name(), segmentName, &number)
		if info, err := entry.Info(); nameErr == nil && err == nil {
			o.closed, o.next = append(o.closed, &segment{path: filepath.Join(dir, entry.Name()), size: int(info.Size())}), number+1
			o.held.Add(info.Size())
			o.wake()
		}
	}
	return o, err
}

// Held is the number of bytes that are waiting.
func (o *Outbox[E]) Held() int64 { return o.held.Load() }

// Add never waits for the server, and for the disk only briefly.
func (o *Outbox[E]) Add(e E) error {
	line, err := fastjson.Marshal(e)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	size := int64(len(line))
	if o.held.Load()+size > spoolBytes || o.inMemory.Load()+size > memoryBytes {
		return ErrOutboxFull
	}
	o.held.Add(size)
	o.inMemory.Add(size)
	written, patience := make(chan struct{}), time.NewTimer(diskPatience)
	defer patience.Stop()
	go func() {
		o.write(line)
		close(written)
	}()
	select {
	case <-written:
	case <-patience.C:
	}
	return nil
}

func (o *Outbox[E]) write(line []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer o.wake()
	if o.open != nil && o.open.size+len(line) > groupBytes {
		o.closeSegment()
	}
	if o.open == nil {
		o.open = &segment{path: filepath.Join(o.dir, fmt.Sprintf(segmentName, o.next))}
		o.open.file, _ = os.OpenFile(o.open.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) // without it, the write below fails
		o.next++
	}
	// After one failure the file may end in part of a line, so nothing more is added to it.
	if o.open.size += len(line); o.open.unwritten == nil {
		if _, err := o.open.file.Write(line); err == nil {
			o.inMemory.Add(-int64(len(line)))
			return
		}
	}
	o.open.unwritten = append(o.open.unwritten, line...)
}

func (o *Outbox[E]) wake() {
	select {
	case o.filled <- struct{}{}:
	default:
	}
}

func (o *Outbox[E]) closeSegment() {
	if o.open != nil {
		o.open.file.Close()
		o.closed, o.open = append(o.closed, o.open), nil
	}
}

// Flush returns nil once every event added before the call is stored. What fails stays queued.
func (o *Outbox[E]) Flush(ctx context.Context) error {
	select {
	case o.flushing <- struct{}{}:
		defer func() { <-o.flushing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	// The open segment is closed last, so that it goes on filling while the server is away.
	for _, closeOpen := range []bool{false, true} {
		o.mu.Lock()
		if closeOpen {
			o.closeSegment()
		}
		claimed := o.closed
		o.mu.Unlock()
		for _, s := range claimed {
			if err := o.send(ctx, s); err != nil {
				return err
			}
		}
	}
	return nil
}

func (o *Outbox[E]) send(ctx context.Context, s *segment) error {
	body, err := os.ReadFile(s.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if body = append(body[:bytes.LastIndexByte(body, '\n')+1], s.unwritten...); len(body) > 0 {
		if err := o.stream.PublishRaw(ctx, o.subject, body); err != nil {
			return err
		}
	}
	_ = os.Remove(s.path) // if it stays, the next start sends it again, which changes nothing
	o.held.Add(-int64(s.size))
	o.inMemory.Add(-int64(len(s.unwritten)))
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed[0], o.closed = nil, o.closed[1:]
	return nil
}

// Sync makes what is waiting outlast a power cut too. It reports events that are only in memory.
func (o *Outbox[E]) Sync() error {
	var paths []string
	o.mu.Lock()
	for _, s := range o.closed {
		if !s.synced {
			paths, s.synced = append(paths, s.path), true
		}
	}
	if o.open != nil {
		paths = append(paths, o.open.path)
	}
	o.mu.Unlock()
	for _, path := range append(paths, o.dir) {
		if file, err := os.Open(path); err == nil { // else it has been sent meanwhile
			_ = errors.Join(file.Sync(), file.Close()) // there is no better place to keep it
		}
	}
	if held := o.inMemory.Load(); held > 0 {
		return fmt.Errorf("%d bytes of events could not be written to %s, and are only in memory; free some disk space", held, o.dir)
	}
	return nil
}

// Run sends events shortly after they are added, until ctx ends. Call Flush after that for the last of them.
func (o *Outbox[E]) Run(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-o.filled:
		}
		for wait := outboxLinger; ; wait = outboxRetry {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			err := o.Flush(ctx)
			if err == nil {
				break
			}
			if err = errors.Join(err, o.Sync()); wait == outboxLinger && ctx.Err() == nil {
				log.Warn("holding events until NATS can store them", "subject", o.subject, "error", err)
			}
		}
	}
}
