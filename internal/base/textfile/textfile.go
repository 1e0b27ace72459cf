// Package textfile reads files that people write, however their editor saved
// them, and helps to word the refusal of a misspelt name.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"
)

// Read returns the text of a file of at most limit bytes, as UTF-8 with "\n"
// line ends, and without the odd spaces that come with pasted text.
// The file may be UTF-8 or UTF-16, with or without a byte-order mark. Errors
// begin with the path.
func Read(path string, limit int64) (string, error) {
	data, err := readAtMost(path, limit+1)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("%s: %w: name a text file that this user can read", path, pathErr.Err)
	} else if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("%s: larger than the limit of %d bytes: check that it is the right file", path, limit)
	}
	if data, err = fromUTF16(data); err != nil {
		return "", fmt.Errorf("%s: %w: save it as UTF-8", path, err)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
			return "", fmt.Errorf("%s:%d: not UTF-8 or UTF-16 text: save the file as UTF-8", path, i+1)
		}
	}
	return strings.Map(plainSpace, text), nil
}

// plainSpace makes every space the plain one, and drops those of no width. A
// byte-order mark is among them, as joining two files leaves one in the middle.
func plainSpace(r rune) rune {
	switch {
	case r == '\ufeff', r == '\u200b', r == '\u2060':
		return -1
	case unicode.Is(unicode.Zs, r):
		return ' '
	}
	return r
}

func readAtMost(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, size))
}

// fromUTF16 converts UTF-16 to UTF-8 and passes anything else through. With no
// byte-order mark, the zero half of an ASCII first character gives UTF-16 away.
func fromUTF16(data []byte) ([]byte, error) {
	var order utf.Endianness
	switch {
	case len(data) < 2:
		return data, nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0:
		order = utf.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0:
		order = utf.BigEndian
	default:
		return data, nil
	}
	if len(data)%2 != 0 {
		return nil, errors.New("UTF-16 that ends in half a character")
	}
	return utf.UTF16(order, utf.IgnoreBOM).NewDecoder().Bytes(data)
}
