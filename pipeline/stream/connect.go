package stream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenure/tenure/pipeline/event"
)

const (
	format = "1"

	formatLabel    = "tenure.format"
	idLabel        = "tenure.id"
	keyLabel       = "tenure.key"
	restoringLabel = "tenure.restoring"
)

// ErrUnusable means that the server answered, and that its stream is not one to use. Trying again will not help.
var ErrUnusable = errors.New("the stream cannot be used")

// Options say where the server is: at URL, or else behind Dial.
type Options struct {
	URL  string
	Dial func() (net.Conn, error)
	// Security holds the credentials and TLS settings for URL.
	Security []nats.Option
	// Replicas is for a new stream. Zero means three on a cluster, and else one.
	Replicas int
	// KeyFingerprint is recorded in a new stream and must match in an old one, or one subscriber would count as two.
	KeyFingerprint string
	// Restoring allows a stream that a restore has left unfinished.
	Restoring bool
}

// A binding is the stream as Attach found it.
type binding struct {
	jetstream.Stream
	id       string
	replicas int
}

type dialer func() (net.Conn, error)

func (d dialer) InProcessConn() (net.Conn, error) { return d() }

// Open is Connect and then Attach, for those who cannot work without the server.
func Open(ctx context.Context, options Options) (*Stream, error) {
	s, err := Connect(options)
	if err != nil {
		return nil, err
	}
	if err := s.Attach(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Connect succeeds even if the server is away, and keeps trying to reach it. Every call fails until Attach has succeeded.
func Connect(options Options) (*Stream, error) {
	s := &Stream{options: options}
	// With no reconnect buffer, a publish fails at once while the server is away, and the caller can say so.
	settings := []nats.Option{
		nats.Name("tenure"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.ReconnectBufSize(-1),
		nats.RetryOnFailedConnect(true), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { s.connectErr.Store(&err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { s.connectErr.Store(&err) }),
	}
	if options.URL == "" {
		settings = append(settings, nats.InProcessServer(dialer(options.Dial)))
	} else {
		// A server that hangs is left for another after about six seconds.
		settings = append(append(settings, nats.PingInterval(2*time.Second), nats.FlusherTimeout(writeTimeout)), options.Security...)
	}
	var err error
	if s.conn, err = nats.Connect(options.URL, settings...); err != nil {
		return nil, fmt.Errorf("connect to NATS: %w; check the nats section of the configuration", err)
	}
	s.js, _ = jetstream.New(s.conn, jetstream.WithDefaultTimeout(requestTimeout)) // fails only for a bad option
	return s, nil
}

// Attach finds the stream, or creates it if there is none, and checks that it is this key's.
func (s *Stream) Attach(ctx context.Context) error {
	if s.bound.Load() != nil {
		return nil
	}
	if !s.Connected() {
		return s.unreachable()
	}
	replicas := s.options.Replicas
	if replicas == 0 && s.conn.ConnectedClusterName() != "" {
		replicas = 3
	}
	found, err := s.ensure(ctx, jetstream.StreamConfig{
		Name:        Name,
		Description: "Every event that Tenure has accepted. The warehouse is rebuilt from it.",
		Subjects:    []string{event.AllSubjects},
		Replicas:    replicas,
		Metadata:    map[string]string{formatLabel: format, idLabel: uuid.NewString(), keyLabel: s.options.KeyFingerprint},
	})
	if err != nil {
		return fmt.Errorf("%w; NATS must have JetStream enabled, and a cluster most of its servers up", err)
	}
	config := found.CachedInfo().Config
	switch labels := config.Metadata; {
	case labels[formatLabel] != format:
		return fmt.Errorf("%w: %s has format %q, and this Tenure reads format %s; upgrade Tenure, or use another NATS account", ErrUnusable, Name, labels[formatLabel], format)
	case labels[keyLabel] != s.options.KeyFingerprint:
		return fmt.Errorf("%w: %s was written with another key; point secret_file at the key with fingerprint %s", ErrUnusable, Name, labels[keyLabel])
	case labels[restoringLabel] != "" && !s.options.Restoring:
		return fmt.Errorf("%w: a restore into %s has not finished; wait for it, or run `tenure restore` again", ErrUnusable, Name)
	}
	// Whom to leave out must be known before anything can be published.
	b, early := &binding{found, config.Metadata[idLabel], config.Replicas}, &Stream{conn: s.conn, js: s.js}
	early.bound.Store(b)
	if _, err := Replay(ctx, early, event.ForgetSubject, func(f event.Forget) error { s.forgotten.Add(f.Subscriber); return nil }); err != nil {
		return err
	}
	s.bound.Store(b)
	return nil
}

func (s *Stream) binding() (*binding, error) {
	if b := s.bound.Load(); b != nil && s.Connected() {
		return b, nil
	}
	return nil, s.unreachable()
}

func (s *Stream) unreachable() error {
	cause := s.conn.LastError()
	if last := s.connectErr.Load(); last != nil {
		cause = *last
	}
	if s.Connected() {
		cause = errors.New("its stream has not been found yet")
	} else if cause == nil {
		cause = errors.New("no server answers")
	}
	return fmt.Errorf("NATS is unreachable (%w); check that it is up, and the nats section of the configuration", cause)
}

// ID tells this stream from any other, so that a warehouse is never continued from the wrong one. It is empty until Attach.
func (s *Stream) ID() string {
	if b := s.bound.Load(); b != nil {
		return b.id
	}
	return ""
}

// Connected reports whether the server is reachable.
func (s *Stream) Connected() bool { return s.conn.IsConnected() }

// Close drops the connection.
func (s *Stream) Close() { s.conn.Close() }

// Facts are what the server says of the stream.
type Facts struct {
	Messages, Bytes uint64
	// LastSequence also counts messages that have been erased.
	LastSequence uint64
	Replicas     int
	// Lagging names the replicas that are offline or behind.
	Lagging []string
	// Lossy is true if the stream's settings let the server drop messages.
	Lossy     bool
	Restoring bool
}

// Facts asks the server.
func (s *Stream) Facts(ctx context.Context) (Facts, error) {
	info, err := s.info(ctx)
	if err != nil {
		return Facts{}, err
	}
	c := info.Config
	facts := Facts{
		Messages: info.State.Msgs, Bytes: info.State.Bytes, LastSequence: info.State.LastSeq, Replicas: c.Replicas, Restoring: c.Metadata[restoringLabel] != "",
		Lossy: c.MaxAge > 0 || c.MaxMsgsPerSubject > 0 || (c.MaxMsgs > 0 || c.MaxBytes > 0) && c.Discard == jetstream.DiscardOld || c.PersistMode == jetstream.AsyncPersistMode,
	}
	if info.Cluster != nil {
		for _, peer := range info.Cluster.Replicas {
			if peer.Offline || !peer.Current {
				facts.Lagging = append(facts.Lagging, peer.Name)
			}
		}
	}
	return facts, nil
}

// info uses a handle of its own, as the library's Info changes the one that it is called on.
func (s *Stream) info(ctx context.Context) (*jetstream.StreamInfo, error) {
	if _, err := s.binding(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	found, err := s.js.Stream(ctx, Name)
	if err != nil {
		return nil, fmt.Errorf("ask NATS about the stream: %w", err)
	}
	return found.CachedInfo(), nil
}

// Restore runs fill on a stream that is empty, or that holds only an unfinished restore. Until fill has succeeded,
// nobody can attach to the stream, since part of the events would give wrong results.
func (s *Stream) Restore(ctx context.Context, fill func() error) error {
	info, err := s.info(ctx)
	if err != nil {
		return err
	}
	if info.State.Msgs > 0 && info.Config.Metadata[restoringLabel] == "" {
		return fmt.Errorf("the stream already holds %d messages, and was left as it is; restore into a new data_dir, or a NATS account that Tenure has not used", info.State.Msgs)
	}
	mark := func(value string) error {
		config := info.Config
		config.Metadata = maps.Clone(config.Metadata)
		config.Metadata[restoringLabel] = value
		_, err := s.js.UpdateStream(ctx, config)
		return err
	}
	if err := mark("yes"); err != nil {
		return err
	}
	if err := s.bound.Load().Purge(ctx); err != nil {
		return err
	}
	if err := fill(); err != nil {
		return fmt.Errorf("%w; run `tenure restore` again", err)
	}
	return mark("")
}
