"""The jobs that users come for, put together from the layers below."""
