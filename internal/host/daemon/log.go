package daemon

import (
	"fmt"
	"io"
	"os"
	"syscall"

	"go.uber.org/zap"
	"go.uber.org/zap/buffer"
	"go.uber.org/zap/zapcore"

	"github.com/mcastd/mcastd/internal/operate/config"
)

// logger is a log whose level and format can change. It has a core for each format, and
// silences all but one.
type logger struct {
	*zap.Logger
	levels map[string]zap.AtomicLevel // by format
}

func newLogger(settings config.Log, output io.Writer) *logger {
	layout, journal := zap.NewProductionEncoderConfig(), isJournal(output)
	layout.EncodeTime = zapcore.ISO8601TimeEncoder
	encoders := map[string]zapcore.Encoder{"json": zapcore.NewJSONEncoder(layout)}
	if journal {
		layout.TimeKey = zapcore.OmitKey // The journal shows its own.
	}
	encoders["console"] = zapcore.NewConsoleEncoder(layout)

	l, sink := &logger{levels: map[string]zap.AtomicLevel{}}, zapcore.Lock(zapcore.AddSync(output))
	var cores []zapcore.Core
	for format, encoder := range encoders {
		if journal {
			encoder = prioritized{encoder}
		}
		l.levels[format] = zap.NewAtomicLevel()
		cores = append(cores, zapcore.NewCore(encoder, sink, l.levels[format]))
	}
	l.Logger = zap.New(zapcore.NewTee(cores...))
	l.set(settings)
	return l
}

func (l *logger) set(settings config.Log) {
	level, _ := zapcore.ParseLevel(settings.Level) // The configuration has been checked.
	l.levels[settings.Format].SetLevel(level)
	for format, other := range l.levels {
		if format != settings.Format {
			other.SetLevel(zapcore.InvalidLevel)
		}
	}
}

// isJournal reports whether systemd has connected output to its journal.
func isJournal(output io.Writer) bool {
	file, ok := output.(*os.File)
	var stat syscall.Stat_t
	return ok && syscall.Fstat(int(file.Fd()), &stat) == nil && os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
}

// prioritized starts each line with its syslog priority, so that journalctl -p can filter.
type prioritized struct{ zapcore.Encoder }

func (p prioritized) Clone() zapcore.Encoder { return prioritized{p.Encoder.Clone()} }

func (p prioritized) EncodeEntry(entry zapcore.Entry, fields []zapcore.Field) (*buffer.Buffer, error) {
	line, err := p.Encoder.EncodeEntry(entry, fields)
	if err != nil {
		return nil, err
	}
	priorities := [...]string{"<7>", "<6>", "<4>", "<3>"}
	text := priorities[min(entry.Level, zapcore.ErrorLevel)-zapcore.DebugLevel] + line.String()
	line.Reset()
	line.AppendString(text)
	return line, nil
}
