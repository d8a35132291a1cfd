package stream

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// QueueName is the JetStream stream of work still to be done. Unlike the record of truth, it forgets what is done.
const QueueName = "TENURE_QUEUE"

const (
	queuePrefix = "tenure-queue.v1."
	// A task that nobody takes, because its queue has left the configuration, goes after this long.
	queueMaxAge = 30 * 24 * time.Hour
	// TaskTimeout is how long a worker may take before its task is given to another.
	TaskTimeout = 30 * time.Second
	// maxRetrying bounds the load on a receiver that is down; later tasks wait their turn.
	maxRetrying = 20_000
)

// A Queue holds tasks on disk until a worker has done them. A task may be done twice, and in any order.
type Queue struct {
	stream   *Stream
	subject  string
	consumer jetstream.Consumer
}

// A Task is one attempt at a queued body.
type Task struct {
	Body    []byte
	Attempt uint64 // from 1
	Added   time.Time
}

// Queue opens or creates the named queue. The name may hold letters, digits and hyphens.
func (s *Stream) Queue(ctx context.Context, name string) (*Queue, error) {
	b, err := s.binding()
	if err != nil {
		return nil, err
	}
	tasks, err := s.ensure(ctx, jetstream.StreamConfig{
		Name: QueueName, Description: "Sealed notifications waiting to be forwarded.", Subjects: []string{queuePrefix + "*"},
		Retention: jetstream.WorkQueuePolicy, MaxAge: queueMaxAge, Replicas: b.replicas,
	})
	if err != nil {
		return nil, err
	}
	q := &Queue{stream: s, subject: queuePrefix + name}
	q.consumer, err = tasks.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: name, FilterSubject: q.subject, AckPolicy: jetstream.AckExplicitPolicy, AckWait: TaskTimeout, MaxAckPending: maxRetrying,
	})
	return q, err
}

// Add returns once the task is stored. An id that was added in the last two minutes is not added again.
func (q *Queue) Add(ctx context.Context, id string, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return q.stream.publish(ctx, q.subject, body, jetstream.WithMsgID(q.subject+id))
}

// Work runs do on tasks until ctx ends. do returns 0 when it is finished with a task, or else when to try it again.
func (q *Queue) Work(ctx context.Context, workers int, do func(Task) time.Duration) {
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for ctx.Err() == nil {
				if q.workOnce(ctx, do) != nil {
					select {
					case <-ctx.Done():
					case <-time.After(250 * time.Millisecond):
					}
				}
			}
		})
	}
	group.Wait()
}

// workOnce may lose an acknowledgement to a fault; the task then comes again after TaskTimeout.
func (q *Queue) workOnce(ctx context.Context, do func(Task) time.Duration) error {
	waiting, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	message, err := q.consumer.Next(jetstream.FetchContext(waiting))
	if err != nil {
		return err
	}
	meta, err := message.Metadata()
	if err != nil {
		return err
	}
	if retryIn := do(Task{Body: message.Data(), Attempt: meta.NumDelivered, Added: meta.Timestamp}); retryIn > 0 {
		return errors.Join(message.NakWithDelay(retryIn), q.stream.conn.FlushTimeout(requestTimeout))
	}
	acking, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	return message.DoubleAck(acking)
}

// Queued counts the tasks not yet done, by the name of their queue.
func (s *Stream) Queued(ctx context.Context) (map[string]uint64, error) {
	tasks, err := s.js.Stream(ctx, QueueName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	info, err := tasks.Info(ctx, jetstream.WithSubjectFilter(queuePrefix+"*"))
	if err != nil {
		return nil, err
	}
	counts := map[string]uint64{}
	for subject, count := range info.State.Subjects {
		counts[strings.TrimPrefix(subject, queuePrefix)] = count
	}
	return counts, nil
}
