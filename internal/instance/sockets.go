package instance

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

// maxSocketPath is what every system allows.
const maxSocketPath = 100

// sockets names the Unix sockets in a data folder. Only the folder's owner can use them, so they need no password.
type sockets struct {
	dir    string
	handle *os.File // keeps dir valid where it is a path through /proc
}

func openSockets(dir string) (*sockets, error) {
	if len(filepath.Join(dir, controlSocket)) <= maxSocketPath || runtime.GOOS != "linux" {
		return &sockets{dir: dir}, nil
	}
	handle, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	return &sockets{dir: fmt.Sprintf("/proc/self/fd/%d", handle.Fd()), handle: handle}, nil
}

func (s *sockets) close() {
	if s.handle != nil {
		s.handle.Close()
	}
}

func (s *sockets) dialer(name string) func() (net.Conn, error) {
	return func() (net.Conn, error) { return net.Dial("unix", filepath.Join(s.dir, name)) }
}

// listen is for the holder of the lock, who knows that a socket already there was left by a crash.
func (s *sockets) listen(name string) (net.Listener, error) {
	path := filepath.Join(s.dir, name)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, fmt.Errorf("%w; data_dir must be on a local disk, at a path of under %d characters", err, maxSocketPath-len(name))
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// relay joins each connection that the listener accepts to a new one from dial, until the listener is closed.
func relay(listener net.Listener, dial func() (net.Conn, error)) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := dial()
		if err != nil {
			near.Close()
			continue
		}
		for _, pair := range [][2]net.Conn{{near, far}, {far, near}} {
			go func() {
				_, _ = io.Copy(pair[0], pair[1]) // either side hanging up is the normal end
				pair[0].Close()
			}()
		}
	}
}
