"""The protocols of a push-pull train, pure: bytes, samples and a time go in, frozen events come out."""
