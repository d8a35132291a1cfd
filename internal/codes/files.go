package codes

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/skip2/go-qrcode"

	"github.com/tenure/tenure/internal/table"
)

const qrPixels = 512

// An Output is where exported codes go. It is opened before any code is used up, so that a bad path wastes none.
type Output struct {
	csv   io.Writer
	file  *os.File // nil if csv is the caller's
	qrDir string
}

// OpenOutput writes CSV to a new file, to codes.csv beside the pictures in qrDir, or with neither to fallback.
// It replaces no file, and only their owner can read those that it makes.
func OpenOutput(path, qrDir string, fallback io.Writer) (o *Output, err error) {
	o = &Output{csv: fallback, qrDir: qrDir}
	if qrDir != "" {
		if entries, _ := os.ReadDir(qrDir); len(entries) > 0 { // MkdirAll reports any other fault
			return nil, fmt.Errorf("%s is not empty; name a new folder", qrDir)
		}
		if err := os.MkdirAll(qrDir, 0o700); err != nil {
			return nil, err
		}
		if path == "" {
			path = filepath.Join(qrDir, "codes.csv")
		}
	}
	if path != "" {
		if o.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); errors.Is(err, fs.ErrExist) {
			return nil, fmt.Errorf("%s exists and was left as it is; name a new file", path)
		}
		o.csv = o.file
	}
	return o, err
}

// Write writes all of the codes, and closes the output.
func (o *Output) Write(codes []Code) error {
	result := table.NewResult("code", "redeem_url", "expires_on", "qr_file")
	for i, code := range codes {
		name := fmt.Sprintf("%05d.png", i+1) // not the code, which would show in listings
		if result.Add(code.Code, code.RedeemURL, code.ExpiresOn, name); o.qrDir == "" {
			continue
		}
		picture, err := qrcode.Encode(code.RedeemURL, qrcode.Medium, qrPixels)
		if err == nil {
			err = os.WriteFile(filepath.Join(o.qrDir, name), picture, 0o600)
		}
		if err != nil {
			return err
		}
	}
	if o.qrDir == "" {
		result = result.Select("code", "redeem_url", "expires_on")
	}
	err := result.Print("csv", o.csv)
	if file := o.file; file != nil && err == nil {
		o.file, err = nil, errors.Join(file.Sync(), file.Close())
	}
	return err
}

// Discard removes the file unless Write has finished it.
func (o *Output) Discard() {
	if o.file != nil {
		_ = errors.Join(o.file.Close(), os.Remove(o.file.Name())) // the error that led here is the one to report
	}
}
