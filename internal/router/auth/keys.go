package auth

const (
	// MaxKeys is how many may be in use at once. Each adds a tag to every frame.
	MaxKeys = 4
	// KeySize is the length of a key in bytes.
	KeySize = 32
)

// Key is a shared secret. It is a function so that nothing which prints or encodes
// a value can reach the bytes.
type Key func() [KeySize]byte

// KeyOf wraps a secret.
func KeyOf(secret [KeySize]byte) Key { return func() [KeySize]byte { return secret } }
