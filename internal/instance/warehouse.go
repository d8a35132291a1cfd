package instance

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline"
	"github.com/tenure/tenure/pipeline/warehouse"
	"github.com/tenure/tenure/queries"
)

const warehouseCheck = 2 * time.Second

var (
	errNoWarehouseRole = errors.New("the server on this data folder does not have the warehouse role; run the command on one that does")
	errDeleted         = errors.New("the warehouse's file has been deleted")
	errRebuilding      = errors.New("it is being rebuilt")
	errClosing         = errors.New("it is being closed")
)

// An opening is the warehouse from when it is opened until something ends it.
type opening struct {
	*warehouse.Warehouse
	loader *pipeline.Loader
	engine *queries.Engine

	// end's cause says whether the file can be opened again.
	life  context.Context
	end   context.CancelCauseFunc
	users sync.WaitGroup
}

func (i *Instance) warehousePath() string { return filepath.Join(i.Config.DataDir, warehouseFile) }

// use opens the warehouse if it is not open, or has failed. The caller calls users.Done.
func (i *Instance) use(ctx context.Context) (*opening, error) {
	if i.options.NoWarehouse {
		return nil, errNoWarehouseRole
	}
	i.reopening.Lock()
	defer i.reopening.Unlock()
	if o := i.current.Load(); o != nil {
		if _, err := os.Stat(i.warehousePath()); errors.Is(err, fs.ErrNotExist) {
			o.end(errDeleted)
		}
		if o.life.Err() != nil {
			i.closeWarehouse()
		}
	}
	if i.current.Load() == nil {
		o, err := i.openWarehouse(ctx)
		if warehouse.IsDamaged(err) {
			i.setWarehouseAside(err)
			o, err = i.openWarehouse(ctx)
		}
		if err != nil {
			return nil, err
		}
		i.current.Store(o)
	}
	o := i.current.Load()
	o.users.Add(1)
	return o, nil
}

func (i *Instance) openWarehouse(ctx context.Context) (_ *opening, err error) {
	facts, err := i.Stream.Facts(ctx)
	if err != nil {
		return nil, err
	}
	// Interrupting DuckDB would discard the connection that is migrating it.
	ctx, o := context.WithoutCancel(ctx), &opening{}
	if o.Warehouse, err = warehouse.Open(ctx, i.warehousePath(), warehouse.Limits{Memory: i.Config.Warehouse.MemoryBytes, Spill: i.Config.Warehouse.SpillBytes}); err != nil {
		return nil, err
	}
	position, err := o.Resume(ctx, i.Stream.ID(), facts.LastSequence)
	if err == nil {
		o.engine, err = queries.New(ctx, o.DB(), querySettings(i.Config))
	}
	if err != nil {
		return nil, errors.Join(err, o.Close())
	}
	o.loader = pipeline.NewLoader(i.Stream, o.Warehouse, position, i.log)
	o.life, o.end = context.WithCancelCause(ctx)
	o.users.Go(func() { o.end(o.loader.Run(o.life)) })
	o.users.Go(func() { o.end(o.loader.KeepSettled(o.life)) })
	return o, nil
}

func querySettings(cfg *config.Config) queries.Settings {
	settings := queries.Settings{
		Currency: cfg.Currency,
		Limits:   queries.Limits{Time: cfg.SQL.Timeout, Concurrent: cfg.SQL.Concurrency, Memory: cfg.Warehouse.MemoryBytes},
	}
	for _, app := range cfg.Apps {
		settings.Apps = append(settings.Apps, app.ID)
	}
	for name, meaning := range cfg.EventNames {
		settings.EventNames = append(settings.EventNames, queries.EventName{Name: name, Class: meaning.Class, OfferKind: meaning.Offer})
	}
	return settings
}

// closeWarehouse needs the reopening lock.
func (i *Instance) closeWarehouse() {
	o := i.current.Swap(nil)
	if o == nil {
		return
	}
	o.end(errClosing)
	o.users.Wait()
	switch cause, err := context.Cause(o.life), o.Close(); {
	case warehouse.IsDamaged(cause) || errors.Is(cause, errDeleted):
		i.setWarehouseAside(cause)
	case warehouse.IsFatal(cause):
		i.log.Error("DuckDB failed, and is opened again", "error", cause)
	case err != nil:
		i.log.Error("closing the warehouse failed", "error", err)
	}
}

// setWarehouseAside keeps one damaged file, in case the stream turns out to be the worse of the two.
func (i *Instance) setWarehouseAside(cause error) {
	err := i.moveWarehouse(".damaged")
	i.log.Error("the warehouse cannot be read, and is built again from the stream", "error", errors.Join(cause, err))
}

// moveWarehouse adds a suffix to the names of the file and its log, or with none, deletes them.
func (i *Instance) moveWarehouse(suffix string) error {
	for _, part := range []string{".wal", ""} {
		var err error
		if suffix == "" {
			err = os.Remove(i.warehousePath() + part)
		} else {
			err = os.Rename(i.warehousePath()+part, i.warehousePath()+suffix+part)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// startLoading opens the warehouse, which then loads until Close.
func (i *Instance) startLoading(ctx context.Context) error {
	o, err := i.use(ctx)
	if err == nil {
		o.users.Done()
	}
	return err
}

// KeepWarehouse opens it, and again after each failure, until ctx ends. It fails only if a later version wrote the file.
func (i *Instance) KeepWarehouse(ctx context.Context) error {
	complain := rate.Sometimes{Interval: time.Minute}
	for {
		if err := i.startLoading(ctx); errors.Is(err, warehouse.ErrNewer) {
			return err
		} else if err != nil && ctx.Err() == nil {
			complain.Do(func() { i.log.Error("the warehouse cannot be opened; Apple is still answered", "error", err) })
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(warehouseCheck):
		}
	}
}

// Loaded returns the sequence of the last message in the warehouse, and why it is not loading, if it is not.
func (i *Instance) Loaded() (uint64, error) {
	if o := i.current.Load(); o != nil {
		return o.loader.Position()
	}
	return 0, errors.New("the warehouse is not open")
}

// Progress is Loaded for a command, which only shows it. It is 0 if it is not known.
func (i *Instance) Progress(ctx context.Context) (sequence uint64) {
	if i.Joined() {
		_ = i.server.ask(ctx, http.MethodGet, "/progress", "", &sequence)
	} else {
		sequence, _ = i.Loaded()
	}
	return sequence
}

// DiscardWarehouse deletes it, so that the next read builds it again from the stream. One that holds other events than
// the stream may be their last copy, and is renamed instead.
func (i *Instance) DiscardWarehouse(ctx context.Context) error {
	if i.Joined() {
		return i.server.ask(ctx, http.MethodPost, "/discard", "", new(bool))
	}
	suffix := ""
	switch err := i.startLoading(ctx); {
	case errors.Is(err, warehouse.ErrOtherStream):
		suffix = ".replaced"
		i.log.Warn("the warehouse holds events that the stream does not, so it is kept as " + i.warehousePath() + suffix)
	case errors.Is(err, errNoWarehouseRole) || errors.Is(err, warehouse.ErrNewer):
		return err
	}
	i.reopening.Lock()
	defer i.reopening.Unlock()
	if o := i.current.Load(); o != nil {
		o.end(errRebuilding)
	}
	i.closeWarehouse()
	return i.moveWarehouse(suffix)
}

// Query runs one SELECT of Tenure's own. It sees every event that was acknowledged before the call.
func (i *Instance) Query(ctx context.Context, sql string, out table.Writer) error {
	if i.Joined() {
		return i.server.query(ctx, "", sql, out)
	}
	return i.read(ctx, func(ctx context.Context, o *opening) error { return o.engine.Query(ctx, sql, out) })
}

// CatchUp returns once the warehouse has every event that was acknowledged before the call.
func (i *Instance) CatchUp(ctx context.Context) error {
	return i.Query(ctx, "select 1", &table.Result{})
}

func (i *Instance) read(ctx context.Context, work func(context.Context, *opening) error) error {
	if err := i.Decisions.Flush(ctx); err != nil {
		return err
	}
	o, err := i.use(ctx)
	if err != nil {
		return err
	}
	defer o.users.Done()
	working, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(o.life, stop)()
	if err = o.loader.CatchUp(working); err == nil {
		err = work(working, o)
	}
	if warehouse.IsFatal(err) {
		o.end(err)
	}
	if err != nil && o.life.Err() != nil {
		return fmt.Errorf("the warehouse was closed during the query (%w); run it again, and Tenure opens it, or builds it again from the stream", context.Cause(o.life))
	}
	return err
}
