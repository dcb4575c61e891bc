from densimeter.core.settings import Settings


class ServiceSettings(Settings):
    pass
