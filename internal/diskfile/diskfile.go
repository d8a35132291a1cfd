// Package diskfile writes files so that a crash leaves either the whole file or none.
package diskfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Create writes a new file and its folder. It fails with fs.ErrExist if the file is there.
func Create(path string, content []byte, mode fs.FileMode) error {
	return CreateFrom(path, mode, filling(content))
}

// CreateFrom is Create for content that is too large to hold.
func CreateFrom(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	return write(path, fill, mode, os.Link) // unlike a rename, a link never replaces its target
}

// Replace is Create for a file that may be there.
func Replace(path string, content []byte, mode fs.FileMode) error {
	return write(path, filling(content), mode, os.Rename)
}

func filling(content []byte) func(io.Writer) error {
	return func(out io.Writer) error {
		_, err := out.Write(content)
		return err
	}
}

func write(path string, fill func(io.Writer) error, mode fs.FileMode, place func(from, to string) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	temp, err := os.CreateTemp(dir, ".tenure-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(fill(temp), temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := place(temp.Name(), path); err != nil {
		return err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// Spool returns a scratch file that has no name, so that no other program finds it and a crash leaves nothing behind.
func Spool() (*os.File, error) {
	file, err := os.CreateTemp("", "tenure-spool-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
